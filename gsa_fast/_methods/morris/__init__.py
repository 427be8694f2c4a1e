"""Morris's elementary effects."""
