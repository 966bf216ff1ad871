"""A warning is printed once, however the program has set up its logging."""

import subprocess
import sys

import pytest

OURS = "logging.getLogger('srmlib')"


@pytest.mark.parametrize(
    ("setup", "times"),
    [
        ("", 1),
        ("logging.basicConfig()", 1),
        ("logging.basicConfig(stream=sys.stdout)", 1),
        ("logging.basicConfig(level='ERROR')", 1),
        ("logging.basicConfig(); logging.root.handlers[0].setLevel('ERROR')", 1),
        ("logging.basicConfig(filename='program.log')", 1),
        (f"logging.basicConfig(); {OURS}.propagate = False", 1),
        (f"{OURS}.addHandler(logging.StreamHandler())", 1),
        (f"{OURS}.addHandler(logging.FileHandler('program.log'))", 0),
        (f"{OURS}.setLevel('ERROR')", 0),
    ],
)
@pytest.mark.parametrize("is_set_up_first", [True, False])
def test_a_warning_is_printed_once_unless_taken_over(setup, times, is_set_up_first, tmp_path):
    steps = [setup, "from srmlib import log"][:: 1 if is_set_up_first else -1]
    script = "\n".join(["import logging, sys", *steps, "log.warn('a doubt')"])
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert (done.returncode, (done.stdout + done.stderr).count(b"a doubt")) == (0, times)
    assert all("a doubt" in file.read_text() for file in tmp_path.glob("*.log"))
