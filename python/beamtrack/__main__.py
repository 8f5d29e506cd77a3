"""The `beamtrack` command."""

import signal
import sys

from . import _native


def main() -> int:
    # Python's handler would only act once the command was over.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _native.main(["beamtrack", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
