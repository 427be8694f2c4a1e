"""Variance-based indices from blocks of runs that share coordinates."""
