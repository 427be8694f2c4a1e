"""``python -m gsa_fast`` is the same as ``gsa-fast``."""

import sys

from gsa_fast._cli.main import main

if __name__ == "__main__":
    sys.exit(main())
