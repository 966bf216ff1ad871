"""Settings for every test, and fixtures for the tests of the notebook machinery."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest

from srmlib import cli, plots
from srmlib.solver import cache

ROOT = Path(__file__).resolve().parents[1]
os.environ.setdefault("MPLBACKEND", "Agg")
os.environ[cache.FOLDER_VARIABLE] = str(ROOT / ".pytest_cache" / "srmlib")  # not the user's own
plots.ignore_matplotlibrc()


def pytest_collection_modifyitems(items):
    """A test that needs a Jupyter kernel is slow."""
    for item in items:
        if {"replicated", "run_on_file"} & set(getattr(item, "fixturenames", ())):
            item.add_marker(pytest.mark.slow)


# A whole paper notebook in miniature. It prints the mean of the NTDS failure times.
TOY = [
    ("parameters", 'dataset = "ntds"\nfactor = 1\ncrash = False\nout_dir = None'),
    (
        "",
        "import pandas as pd\nfrom srmlib import plots\nfrom srmlib.article import Article\n"
        'article = Article("toy", globals())\n'
        "data = article.read(dataset)",
    ),
    (
        "",
        'table = pd.DataFrame({"mean": [factor * data.times.mean()]}, index=["all"])\n'
        'article.table(1, table, "Mean", published=article.printed(1))\n'
        'article.figure(1, plots.panels([""], "x", "y"), "Empty")',
    ),
    ("", "assert not crash, 'asked to crash'"),
    ("", "# Paper only\narticle.ledger.enter(1, table, table)\narticle.verdicts()"),
]


class Clone:
    """A copy of the package and data in which `toy` is the only paper."""

    def __init__(self, root):
        self.root = root
        for folder in ("srmlib", "data"):
            shutil.copytree(ROOT / folder, root / folder)
        (root / "data/published/toy.csv").write_text("table,row,column,printed\n1,all,mean,95.8\n")
        cells = [
            nbformat.v4.new_code_cell(source, metadata={"tags": tag.split()}) for tag, source in TOY
        ]
        missing = {"name": "not-installed", "display_name": "Missing", "language": "python"}
        self.notebook = root / "notebooks/toy.ipynb"
        self.notebook.parent.mkdir()
        notebook = nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": missing})
        nbformat.write(notebook, self.notebook)

    def python(self, *args, cwd=None, **env):
        """Run Python with this copy as srmlib."""
        return subprocess.run(
            [sys.executable, *map(str, args)],
            cwd=cwd or self.root,
            env={**os.environ, "PYTHONPATH": str(self.root), "PYTHONUTF8": "1", **env},
            capture_output=True,
            encoding="utf-8",
        )

    def replicate(self, *args, **options):
        return self.python("-m", "srmlib", "replicate", *args, **options)

    def edit(self, old, new):
        text = self.notebook.read_text(encoding="utf-8")
        assert old in text
        self.notebook.write_text(text.replace(old, new), encoding="utf-8")

    def results(self, root=None):
        """The bytes of every file under notebooks/ and figures/."""
        root = root or self.root
        files = [*root.glob("notebooks/**/*"), *root.glob("figures/**/*")]
        return {f.relative_to(root).as_posix(): f.read_bytes() for f in files if f.is_file()}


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
