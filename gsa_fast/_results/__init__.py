"""What all results share: tables, exports and intervals."""
