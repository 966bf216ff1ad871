"""Stop `make` at once on a Python that cannot work: python scripts/check_python.py [pinned]

An old Python has to be able to read this file, so it uses no recent syntax.
"""

import sys

OLDEST = (3, 11)
NEWEST_PINNED = (3, 14)  # the last for which every pin in requirements.txt has a wheel


def main(pinned: bool) -> None:
    version = sys.version_info[:2]
    this, oldest, newest = (".".join(map(str, v)) for v in (version, OLDEST, NEWEST_PINNED))
    if version < OLDEST:
        sys.exit(f"srmlib needs Python {oldest} or later, not {this}: make PYTHON=python{oldest}")
    if pinned and version > NEWEST_PINNED:
        sys.exit(
            f"The pinned packages have wheels for Python {oldest} to {newest}, not {this}.\n"
            f"To replicate exactly, use one of those:   make PYTHON=python{newest}\n"
            "Or take the newest releases, with which figures may differ a little:   make PINS="
        )


if __name__ == "__main__":
    main("pinned" in sys.argv)
