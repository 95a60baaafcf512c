"""`python -m eegaffect` is `eegaffect`."""

import sys

from eegaffect.commands.main import main

if __name__ == "__main__":
    sys.exit(main())
