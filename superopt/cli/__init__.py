"""The command line: one file per command. Each imports what it needs when it runs, to keep `--help` quick."""

import time

# As near to the start of the process as Python code can get: `--timeout` counts from here.
STARTED = time.monotonic()
