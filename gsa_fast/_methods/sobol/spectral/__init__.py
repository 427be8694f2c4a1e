"""The spectral estimator of first-order indices. docs/algorithms.md has the mathematics."""
