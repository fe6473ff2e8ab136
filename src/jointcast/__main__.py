"""`python -m jointcast` is the `jointcast` command."""

import sys

from jointcast.cli.main import main

sys.exit(main())
