"""Settings for every test, and fixtures for the tests of the notebook machinery."""

import os
import shutil

import pytest
from miniature import ROOT, Clone

from srmlib import cli, plots
from srmlib.solver import cache

os.environ.setdefault("MPLBACKEND", "Agg")
os.environ[cache.FOLDER_VARIABLE] = str(ROOT / ".pytest_cache" / "srmlib")  # not the user's own
plots.ignore_matplotlibrc()


def pytest_collection_modifyitems(items):
    """A test that needs a Jupyter kernel is slow."""
    for item in items:
        if {"replicated", "run_on_file"} & set(getattr(item, "fixturenames", ())):
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session")
def replicated(tmp_path_factory):
    clone = Clone(tmp_path_factory.mktemp("replicated"))
    done = clone.replicate()
    assert done.returncode == 0, done.stderr
    return clone


@pytest.fixture
def clone(replicated, tmp_path):
    """A fresh miniature checkout with its results in place."""
    copy = Clone(tmp_path / "clone")
    for folder in ("notebooks", "figures"):
        shutil.copytree(replicated.root / folder, copy.root / folder, dirs_exist_ok=True)
    return copy


@pytest.fixture
def run_on_file(tmp_path, monkeypatch):
    """Run a paper on a user's file: it makes the `expected` files, and no ledger, claim or verdict.

    Gives the folder of results and the executed notebook's text.
    """

    def run(paper, expected, text, *more):
        monkeypatch.chdir(tmp_path)
        (tmp_path / "mine.csv").write_text(text)
        assert (
            cli.main(["replicate", paper, "--out", "DIR", "-p", "dataset", "mine.csv", *more]) == 0
        )
        results = tmp_path / "DIR/figures" / paper
        made = {file.name for file in results.iterdir()}
        assert made >= expected
        assert not made & {"ledger.csv", "claims.csv"}
        notebook = (tmp_path / f"DIR/notebooks/{paper}.ipynb").read_text(encoding="utf-8")
        assert "Verdict" not in notebook
        return results, notebook

    return run
