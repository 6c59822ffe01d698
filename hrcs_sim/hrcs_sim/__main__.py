"""`python -m hrcs_sim` is the `hrcs` command."""

import sys

from hrcs_sim.cli import main

if __name__ == "__main__":
    sys.exit(main())
