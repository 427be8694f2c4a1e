"""From a block's index to its points: sequences, distributions and routes."""
