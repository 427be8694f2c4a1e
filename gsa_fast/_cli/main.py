"""The entry point of ``gsa-fast``."""

import argparse
from collections.abc import Sequence


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    parser = argparse.ArgumentParser(prog="gsa-fast")
    run = parser.add_subparsers(required=True).add_parser("run")
    run.add_argument("model")
    run.add_argument("-n", type=int, required=True)
    run.add_argument("--seed", type=int)
    args = parser.parse_args(argv)

    from gsa_fast import sobol
    from gsa_fast.testfunctions._names import named

    function = named(args.model)
    print(sobol(function.model, function.problem, args.n, rng=args.seed))
    return 0
