"""`python -m portfolio.bench`."""

import sys

from portfolio.bench.cli import main

sys.exit(main())
