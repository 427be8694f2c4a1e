"""Random balance designs, RBD and RBD-FAST, after Tissot and Prieur (2010)."""
