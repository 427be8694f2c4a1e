"""Dividing runs into tasks, and having them made here or by workers."""
