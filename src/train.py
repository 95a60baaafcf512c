"""`python -m src.train` is `eegaffect train`."""

import sys

from eegaffect.commands.main import main

if __name__ == "__main__":
    sys.exit(main(["train", *sys.argv[1:]]))
