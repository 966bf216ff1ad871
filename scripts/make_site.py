"""Render the committed notebooks as linked pages: python scripts/make_site.py DIR"""

from __future__ import annotations

import html
import re
import shutil
import sys
from pathlib import Path

import nbformat
from nbconvert import HTMLExporter

from srmlib import datasets
from srmlib.running import notebooks

INDEX = """<!DOCTYPE html>
<html lang="en"><meta charset="utf-8"><title>srmlib</title>
<body style="font-family: sans-serif; line-height: 1.5; max-width: 48em; margin: 2em auto">
<h1>Software reliability growth models, replicated</h1>
<ul>
{}
</ul>
</body></html>
"""


def render(name: str, site: Path) -> str:
    """Write one notebook's page, and return its entry in the index."""
    notebook = nbformat.read(notebooks.path(name), as_version=4)
    title = notebook.cells[0].source.partition("\n")[0].lstrip("# ")
    notebook.metadata.title = title
    notebook.cells.insert(0, nbformat.v4.new_markdown_cell("[All notebooks](../index.html)"))
    page, _ = HTMLExporter().from_notebook_node(notebook)
    page = re.sub(r'(href="[^":#]+)\.ipynb(?=["#])', r"\1.html", page)
    (site / "notebooks" / f"{name}.html").write_text(page, encoding="utf-8")
    return f'<li><a href="notebooks/{name}.html">{html.escape(title)}</a></li>'


def main(site: Path) -> None:
    # The site has the checkout's layout, so a notebook's relative links hold.
    (site / "notebooks").mkdir(parents=True, exist_ok=True)
    for folder in ("data", "docs", "figures"):
        shutil.copytree(datasets.HOME / folder, site / folder, dirs_exist_ok=True)
    names = dict.fromkeys([*notebooks.papers(), *notebooks.available()])
    entries = "\n".join(render(name, site) for name in names)
    (site / "index.html").write_text(INDEX.format(entries), encoding="utf-8")
    print(f"Open {site / 'index.html'}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
