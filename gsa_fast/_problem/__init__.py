"""The uncertain inputs of a model: distributions, groups and problem files."""
