"""Shapley effects, by one walk from A to B in each block (Goda, 2021)."""
