"""The sensitivity methods, one folder each."""
