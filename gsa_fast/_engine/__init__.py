"""The engine: model adapters, scheduling, sums that merge, and storage."""
