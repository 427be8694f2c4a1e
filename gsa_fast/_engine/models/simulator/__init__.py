"""Models that are programs which read files, write their results and exit."""
