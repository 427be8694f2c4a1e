"""From a block's outputs to sums that do not depend on how the work was divided."""
