"""Check that every pin has a wheel on each machine that we promise: python scripts/check_pins.py

Run it whenever requirements.txt changes. It needs the package index, and downloads about 2 GB.
"""

import itertools
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from check_python import NEWEST_PINNED, OLDEST

PINS = Path(__file__).resolve().parents[1] / "requirements.txt"
FOR_THE_BENCHMARK = ("pysrat", "surpyval")  # `make bench` may compile these
# Each machine's wheel tags, and the packages that only it needs, which are not pinned.
MACHINES = {
    "Linux": (["manylinux2014_x86_64", *(f"manylinux_2_{n}_x86_64" for n in range(17, 29))], []),
    "Windows": (["win_amd64"], ["colorama", "pywinpty"]),
    "Intel Mac": (["macosx_14_0_x86_64"], ["appnope"]),
    "Apple silicon Mac": (["macosx_14_0_arm64"], ["appnope"]),
}


def without_wheels(pins: list[str], python: str, platforms: list[str], folder: str) -> list[str]:
    """Those of the pins that pip cannot download as wheels. It stops at the first, so repeat."""
    command = [sys.executable, "-m", "pip", "download", "--quiet", "--no-deps", "--dest", folder]
    command += ["--only-binary", ":all:", "--python-version", python]
    command += [f"--platform={platform}" for platform in platforms]
    done = subprocess.run([*command, *pins], capture_output=True, text=True)
    if not done.returncode:
        return []
    missing = re.search(r"No matching distribution found for (\S+)", done.stderr)
    if not missing or missing[1] not in pins:
        sys.exit(done.stderr)
    others = [pin for pin in pins if pin != missing[1]]
    return [missing[1], *without_wheels(others, python, platforms, folder)]


def main() -> int:
    pins = [pin for pin in PINS.read_text().split() if not pin.startswith(FOR_THE_BENCHMARK)]
    pythons = [f"3.{minor}" for minor in range(OLDEST[1], NEWEST_PINNED[1] + 1)]
    failed = False
    with tempfile.TemporaryDirectory() as folder:
        for python, (machine, (platforms, own)) in itertools.product(pythons, MACHINES.items()):
            missing = without_wheels([*pins, *own], python, platforms, folder)
            found = f"no wheel for {', '.join(missing)}" if missing else "every pin has a wheel"
            print(f"Python {python}, {machine}: {found}", flush=True)
            failed |= bool(missing)
    return failed


if __name__ == "__main__":
    sys.exit(main())
