"""Render the README, the docs and the committed notebooks as pages: python scripts/make_site.py DIR

The pages have no script and load nothing from the web: each formula is drawn as SVG.
"""

from __future__ import annotations

import html
import re
import shutil
import sys
from functools import cache
from pathlib import Path
from typing import Any

import mistune
import nbformat
import ziamath
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from srmlib import datasets
from srmlib.running import notebooks

HOME = datasets.HOME
MOST_ROWS = 16  # a longer table is folded
STYLE = Path(__file__).with_name("site.css")
PAGE = """<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<link rel="stylesheet" href="{root}site.css">
<nav>{contents}<b>Notebooks</b>{notebooks}<b>Manual</b>{docs}</nav>
<main>
{body}
</main>
</html>
"""


@cache
def formula(latex: str, inline: bool) -> str:
    """A formula as SVG, on the baseline of the text around it."""
    large = latex.startswith(r"\displaystyle")
    drawn = ziamath.Latex(
        latex.removeprefix(r"\displaystyle"), size=17, inline=inline and not large
    )
    attributes = (
        f'role="img" aria-label="{html.escape(latex)}" '
        f'style="vertical-align: {drawn.getyofst():.1f}px"'
    )
    return drawn.svg().replace("<svg ", f"<svg {attributes} ", 1)


class Renderer(mistune.HTMLRenderer):
    """Markdown with formulas, headings that can be linked to, and links from page to page."""

    def inline_math(self, text: str) -> str:
        return formula(html.unescape(text).strip("`"), inline=True)

    def block_math(self, text: str) -> str:
        return f'<p class="wide formula">{formula(html.unescape(text), inline=False)}</p>\n'

    def heading(self, text: str, level: int, **_: Any) -> str:
        words = html.unescape(re.sub("<[^>]*>", "", text)).lower()
        anchor = re.sub(r"[^\w -]", "", words).replace(" ", "-")  # as GitHub makes them
        return f'<h{level} id="{anchor}">{text}</h{level}>\n'

    def link(self, text: str, url: str, title: str | None = None) -> str:
        return super().link(text, re.sub(r"^([^:#]+)\.(md|ipynb)\b", r"\1.html", url), title)


def markdown(text: str) -> str:
    """Markdown as HTML."""
    text = re.sub(r"(?m)^\$\$(.+)\$\$$", "$$\n\\1\n$$", text)  # mistune wants three lines
    text = re.sub(r"\$`(.+?)`\$", r"$\1$", text)  # GitHub's two spellings
    text = re.sub(r"(?s)```math\n(.+?)\n```", "$$\n\\1\n$$", text)
    return str(mistune.create_markdown(renderer=Renderer(False), plugins=["table", "math"])(text))


def output(shown: Any) -> str:
    """One output of a code cell."""
    bundle = shown.get("data", {})
    if "image/png" in bundle:
        width, text = shown.metadata["image/png"]["width"], html.escape(bundle["text/plain"])
        source = f"data:image/png;base64,{''.join(bundle['image/png'].split())}"
        return f'<img alt="{text}" width="{width}" src="{source}">'
    if "text/markdown" in bundle:
        return markdown(bundle["text/markdown"])
    plain = bundle.get("text/plain", shown.get("text", ""))
    return str(bundle.get("text/html", f"<pre>{html.escape(plain)}</pre>"))


def notebook(name: str) -> str:
    """A notebook's cells and their outputs, with its long tables folded."""
    parts = []
    for cell in nbformat.read(notebooks.path(name), as_version=4).cells:
        if cell.cell_type == "markdown":
            parts.append(markdown(cell.source))
        else:
            parts.append(highlight(cell.source, PythonLexer(), HtmlFormatter()))
            parts += map(output, cell.outputs)
    return re.sub(r"(?s)<table.*?</table>", folded, "\n".join(parts))


def folded(table: re.Match[str]) -> str:
    """A long table behind a line that opens it."""
    rows = table[0].partition("<tbody>")[2].count("<tr")
    summary = f"<summary>Show the {rows} rows</summary>"
    return f"<details>{summary}{table[0]}</details>" if rows > MOST_ROWS else table[0]


def title(body: str) -> str:
    """The text of a page's first heading."""
    return re.sub("<[^>]*>", "", re.findall(r"<h1[^>]*>(.*?)</h1>", body)[0])


def links(targets: dict[str, str]) -> str:
    """A list of links, from each address to its text."""
    items = (f'<li><a href="{address}">{text}</a></li>' for address, text in targets.items())
    return f"<ul>{''.join(items)}</ul>"


def write(site: Path, path: str, bodies: dict[str, str]) -> None:
    """One page, with its table of contents and the list of all the others."""
    body, root = bodies[path], "../" * path.count("/")
    sections = {f"#{key}": text for key, text in re.findall(r'<h2 id="(.*?)">(.*?)</h2>', body)}
    others = {
        folder: links(
            {root + p: title(bodies[p]).partition(":")[0] for p in bodies if p.startswith(folder)}
        )
        for folder in ("notebooks", "docs")
    }
    contents = f'<a href="{root}index.html"><b>srmlib</b></a><b>On this page</b>{links(sections)}'
    body = re.sub(r"(?s)<table.*?</table>", r'<div class="wide">\g<0></div>', body)
    page = PAGE.format(title=title(body), root=root, contents=contents, body=body, **others)
    (site / path).write_text(page, encoding="utf-8")


def main(site: Path) -> None:
    # The site has the checkout's layout, so relative links hold.
    (site / "notebooks").mkdir(parents=True, exist_ok=True)
    for folder in ("data", "docs", "figures"):
        shutil.copytree(HOME / folder, site / folder, dirs_exist_ok=True)
    for file in ("LICENSE", "CITATION.cff"):
        shutil.copy(HOME / file, site)
    code_style = HtmlFormatter().get_style_defs(".highlight")
    (site / STYLE.name).write_text(code_style + STYLE.read_text("utf-8"), encoding="utf-8")

    names = dict.fromkeys(["start_here", *notebooks.papers(), *notebooks.available()])
    bodies = {f"notebooks/{name}.html": notebook(name) for name in names}
    for page in [HOME / "README.md", HOME / "data/README.md", *sorted(HOME.glob("docs/*.md"))]:
        path = page.relative_to(HOME).with_suffix(".html").as_posix()
        bodies["index.html" if path == "README.html" else path] = markdown(page.read_text("utf-8"))
    for path in bodies:
        write(site, path, bodies)
    print(f"Open {site / 'index.html'}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
