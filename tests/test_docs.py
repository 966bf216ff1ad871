"""The docs' examples run, their links lead somewhere, and their figures are the current ones."""

import re
import runpy
import shlex
import shutil
from pathlib import Path
from types import SimpleNamespace

import nbformat
import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import srmlib
from srmlib.running import agreement, notebooks, outputs, skipping

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", ROOT / "data/README.md", *sorted(ROOT.glob("docs/*.md"))]
FINDINGS = SimpleNamespace(**runpy.run_path(str(ROOT / "scripts/make_findings.py")))


def text(page):
    return (ROOT / page).read_text(encoding="utf-8")


def blocks(heading):
    section = text("docs/extending.md").split(f"## {heading}\n")[1].split("\n## ")[0]
    return re.findall(r"```\w+\n(.*?)```", section, re.DOTALL)


def test_adding_a_model():
    [code] = blocks("Add a model")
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


def test_a_copy_of_the_template_is_a_paper_with_no_edit_to_the_package(clone):
    copying, command = blocks("Add a paper")
    shutil.copy(notebooks.path("your_paper"), clone.root / "notebooks")
    for _, source, target in map(shlex.split, copying.splitlines()):
        shutil.copy(clone.root / source, clone.root / target)
    clone.notebook = clone.root / "notebooks/example_2030.ipynb"
    clone.edit(r"Article(\"your_paper", r"Article(\"example_2030")
    shutil.copy(ROOT / "data/ntds.csv", clone.root / "data/mine.csv")
    clone.edit(r"\"ntds\"", r"\"mine\"")
    done = clone.python("-m", *shlex.split(command))
    assert (done.returncode, done.stderr) == (0, "")

    made = clone.root / "figures/example_2030"
    verdicts = pd.read_csv(made / "ledger.csv")["verdict"].value_counts().to_dict()
    assert verdicts == {"reproduced": 5, "explained": 2, "unexplained": 1}
    assert pd.read_csv(made / "claims.csv")["verdict"].iloc[-1] == "stands"
    assert pd.read_csv(made / "claims.csv")["replicates"].iloc[-1] == "yes"
    assert {"table_1.csv", "figure_1.png"} < {file.name for file in made.iterdir()}


def test_the_template_runs_on_other_data_without_its_paper_only_cells(tmp_path, monkeypatch):
    monkeypatch.setenv(outputs.REDIRECT, str(tmp_path))
    cells = nbformat.read(notebooks.path("your_paper"), 4).cells
    parameters, *steps = [cell.source for cell in cells if cell.cell_type == "code"]
    general = [step for step in steps if not step.startswith(skipping.FIRST_LINE)]
    exec("\n".join([parameters, "dataset = 'sys1'", *general]), {})
    made = {file.name for file in (tmp_path / "figures/your_paper").iterdir()}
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


def assert_sizes_are_stated(ledger, page):
    for name, rows in {
        "estimates": ledger.query("kind == 'estimate'"),
        "all numbers": ledger,
    }.items():
        counts = [len(rows), *FINDINGS.error_sizes(rows)]
        assert f"| {name} | {' | '.join(map(str, counts))} |" in page
    assert f"We trace {(ledger['verdict'] != 'unexplained').sum()} of {len(ledger)}" in page
    if inferred := ledger["inferred"].sum():
        assert re.search(rf" {inferred} (are traced )?through a constant", page)


@pytest.mark.parametrize("paper", notebooks.papers())
def test_the_readme_the_opening_and_the_claims_agree(paper):
    conclusions, ledger = FINDINGS.conclusions(paper), FINDINGS.results(paper, "ledger")
    verdict, opening = conclusions["verdict"].iloc[0], FINDINGS.opening(paper)
    answer = FINDINGS.replicates(paper).capitalize()
    first, second, *_ = re.findall(r"(?m)^\*\*.*", opening)
    assert re.match(rf"\*\*Does it replicate\? {answer}[.,]", first)
    assert re.match(
        rf"(?i)\*\*Is it convincing\? (The choice )?{verdict}\.\*\*.*reanalysis", second
    )
    for lead, evidence in conclusions[["lead", "evidence"]].to_numpy():
        assert re.search(rf"{'leads' if lead > 0 else 'trails'} by {abs(lead):.1f}\b", second)
        for other in re.findall(r"(?:leads|trails) by (\d+\.\d)", evidence):
            assert other in second  # the lead under another choice, such as a shape set free
    assert_sizes_are_stated(ledger, opening)

    [row] = re.findall(rf"\(notebooks/{paper}.ipynb\) \|.*", text("README.md"))
    assert re.search(rf"\| \*\*{answer}[.,].*\| \*\*{verdict.capitalize()}", row)
    assert ("error may be ours" in row) == ("error may be ours" in opening)

    # The notebook counts the sizes for itself, in its last cell.
    shown = nbformat.read(notebooks.path(paper), 4).cells[-1].outputs[0].data["text/plain"]
    counts = ["all", len(ledger), *FINDINGS.error_sizes(ledger)]
    assert shown.splitlines()[-1].split()[:6] == list(map(str, counts))


def test_the_readmes_totals_are_those_of_the_ledgers_and_claims():
    readme, papers = " ".join(text("README.md").split()), notebooks.papers()
    ledgers = pd.concat({paper: FINDINGS.results(paper, "ledger") for paper in papers})
    manual = " ".join(text("docs/replication.md").split())
    assert_sizes_are_stated(ledgers, manual)
    right = ledgers.query("kind == 'estimate'")["right"].groupby(level=0).sum()
    assert f"Of the {right.sum()} right estimates, {right.max()} come from one paper" in manual

    verdicts = [FINDINGS.conclusions(paper)["verdict"].iloc[0] for paper in papers]
    words = ["none", "one", "two", "three", "four", "five", "six"]
    yes, no = (words[list(map(FINDINGS.replicates, papers)).count(x)] for x in ("yes", "no"))
    assert f"{yes.capitalize()} replicate and {no} do not." in readme
    for verdict in ("stands", "falls", "too close to call"):
        count = words[verdicts.count(verdict)]
        assert re.search(rf"(?i){count} (choices? |are |is )?{verdict.removesuffix('s')}", readme)


def test_the_readmes_picture_is_current():
    difference = agreement.difference(".png", FINDINGS.PICTURE.read_bytes(), FINDINGS.picture())
    assert not difference, "run: python scripts/make_findings.py"
