"""Compiled kernels. They know arrays only."""
