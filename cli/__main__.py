"""``python -m nhppgp.cli``."""

import sys

from nhppgp.cli import main

if __name__ == "__main__":
    sys.exit(main())
