"""The eigenslice command, which lies in the package."""

import os
import sys
from pathlib import Path


def main() -> None:
    os.execv(Path(__file__).parent / "bin" / "eigenslice", ["eigenslice", *sys.argv[1:]])


if __name__ == "__main__":
    main()
