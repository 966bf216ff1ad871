"""A miniature checkout, for the tests of the notebook machinery."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat

ROOT = Path(__file__).resolve().parents[1]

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
