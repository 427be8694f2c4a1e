"""The command line. One file holds each subcommand; none imports NumPy or Numba until it runs."""
