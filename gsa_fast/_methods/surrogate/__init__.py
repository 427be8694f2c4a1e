"""Every index from few runs, through a surrogate whose own error is measured."""
