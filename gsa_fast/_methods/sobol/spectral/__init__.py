"""The spectral estimator of first-order indices. docs/spectral.md has the mathematics."""
