"""The docs' examples run, their links lead somewhere, and their figures are the current ones."""

import re
import runpy
import shlex
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import srmlib
from srmlib.running import notebooks

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", ROOT / "data/README.md", *sorted(ROOT.glob("docs/*.md"))]


def text(page):
    return (ROOT / page).read_text(encoding="utf-8")


def blocks(heading):
    section = text("docs/extending.md").split(f"## {heading}\n")[1].split("\n## ")[0]
    return re.findall(r"```\w+\n(.*?)```", section, re.DOTALL)


def test_adding_a_model():
    [code] = blocks("Add a model")
    assert len([line for line in code.splitlines() if line]) < 10
    made = {}
    exec(code, made)
    times = made["data"].times

    def score(b):  # of a tanh(b t), with a eliminated
        return 26 / b - 2 * (times * np.tanh(b * times)).sum() - 26 * 500 / np.sinh(500 * b)

    assert made["fit"].params["b"] == pytest.approx(optimize.brentq(score, 1e-3, 0.1))
    assert "remaining faults" in made["limits"].index
    assert made["forecast"]["lower"] < made["forecast"]["expected"] < made["forecast"]["upper"]
    assert "half_logistic" in set(made["ranking"]["model"])


def test_adding_a_data_set(clone):
    table, command = blocks("Add a data set")
    (clone.root / "data/release_7.csv").write_text(table)
    done = clone.python("-m", *shlex.split(command))
    assert done.returncode == 0, done.stderr
    assert "39 failures" in done.stdout + done.stderr


def test_adding_a_paper_needs_no_edit_to_the_package(clone):
    printed, *sources, command = blocks("Add a paper")
    (clone.root / "data/published/example_2030.csv").write_text(printed)
    cells = [nbformat.v4.new_code_cell(source) for source in sources]
    cells[0].metadata["tags"] = ["parameters"]
    nbformat.write(
        nbformat.v4.new_notebook(cells=cells), clone.root / "notebooks/example_2030.ipynb"
    )
    done = clone.python("-m", *shlex.split(command))
    assert done.returncode == 0, done.stderr
    made = clone.root / "figures/example_2030"
    assert list(pd.read_csv(made / "ledger.csv")["verdict"]) == ["reproduced", "explained"]
    assert {"table_1.csv", "figure_1.png", "claims.csv"} < {file.name for file in made.iterdir()}

    done = clone.python("-m", *shlex.split(command), "-p", "dataset", "sys1")
    assert done.returncode == 0, done.stderr
    made = {file.name for file in (clone.root / "out/figures/example_2030").iterdir()}
    assert made == {"table_1.csv", "figure_1.png", "run.json"}


def test_the_catalogue_is_current():
    page = runpy.run_path(str(ROOT / "scripts/make_catalogue.py"))["page"]()
    assert page == text("docs/models.md"), "run: python scripts/make_catalogue.py"


def test_every_export_is_documented():
    assert [
        n for n in srmlib.__all__ if not re.search(rf"`(srmlib\.)?{n}\b", text("docs/api.md"))
    ] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", text(target), re.MULTILINE)
            assert anchor in [
                heading.lower().replace(" ", "-").replace("`", "") for heading in headings
            ]


def test_the_readme_counts_are_the_ledgers():
    def share(marks):
        return f"{marks.sum()} of {len(marks)}"

    readme, ledgers = " ".join(text("README.md").split()), []
    for paper in notebooks.papers():
        ledger = pd.read_csv(ROOT / "figures" / paper / "ledger.csv")
        right = ledger.query("kind == 'estimate'")["right"]
        counts = right, ledger["verdict"] != "unexplained"
        assert f"(notebooks/{paper}.ipynb) | {' | '.join(map(share, counts))} |" in readme
        ledgers.append(ledger)
    rows = pd.concat(ledgers)
    assert f"""{share(rows.query("kind == 'estimate'")["right"])} printed estimates""" in readme
    no_value = rows.query("kind == 'estimate'")["corrected"].isna().sum()
    assert f"{no_value} have no right value" in readme
    assert f"trace {share(rows['verdict'] != 'unexplained')} printed numbers" in readme
    assert f"{rows['inferred'].sum()} are traced through" in readme
    assert f"only {rows['right'].sum()} are right" in readme
