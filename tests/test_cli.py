"""`srmlib fit` and `srmlib report`, as a user runs them."""

import json
import os
import subprocess
import sys
import tomllib
from html.parser import HTMLParser
from pathlib import Path

import nbformat
import pytest

import srmlib
from srmlib import cli
from srmlib.cli.shared import FLAGS
from srmlib.report.settings import Settings
from srmlib.running import notebooks, runner

INPUTS = Path(__file__).parent / "inputs"
TRACKER = str(INPUTS / "tracker_export.csv")
QUICK = ["--model", "goel_okumoto", "delayed_s", "--replicates", "40"]


def fit_json(capsys, *argv):
    assert cli.main(["fit", *argv, "--json"]) == 0
    out, err = capsys.readouterr()
    return json.loads(out, parse_constant=pytest.fail), err


def test_json_has_the_ntds_estimates_of_goel_and_okumoto(capsys):
    found, notes = fit_json(capsys, str(INPUTS / "times.csv"), "--model", "goel_okumoto")
    assert found["data"] == {"kind": "times", "failures": 26, "end": 250}
    assert found["fits"] == [
        {
            "model": "goel_okumoto",
            "status": "converged",
            "params": pytest.approx({"a": 33.99, "b": 0.00579}, rel=2e-4),
            "loglik": pytest.approx(-82.69, abs=0.005),
            "aic": pytest.approx(169.38, abs=0.005),
        }
    ]
    assert "The failure times are in" in notes


def test_json_says_how_far_a_formula_was_moved(capsys):
    [fit] = fit_json(capsys, "pham_weekly", "--model", "logistic")[0]["fits"]
    assert fit["shift"] == pytest.approx(-fit["params"]["a"] / (1 + fit["params"]["k"]))


def test_json_has_null_for_a_runaway_and_for_a_failed_fit(capsys, tmp_path):
    [fit] = fit_json(capsys, "hayakawa_telfar", "--model", "goel_okumoto")[0]["fits"]
    assert (fit["status"], fit["params"]) == ("boundary", {"a": None, "b": 0})
    (file := tmp_path / "zero.csv").write_text("failure_time\n0\n1\n3\n9\n30\n")
    found, notes = fit_json(capsys, str(file), "--model", "weibull", "--model", "goel_okumoto")
    good, failed = found["fits"]
    assert (good["model"], failed["status"]) == ("goel_okumoto", "failed")
    assert {failed["loglik"], failed["aic"], *failed["params"].values()} == {None}
    assert "Failed: weibull: there is a failure at time 0" in notes


def test_the_table_warns_of_no_growth_and_shows_no_runaway(capsys):
    assert cli.main(["fit", "hayakawa_telfar", "--model", "delayed_s", "goel_okumoto"]) == 0
    out = capsys.readouterr().out
    assert (
        out.index("no clear reliability growth")
        < out.index("goel_okumoto")
        < out.index("delayed_s")
    )
    assert "no ceiling  a=? b=?" in out


def test_forecast_json_holds_the_librarys_answers(capsys):
    argv = ["forecast", "hayakawa_telfar", "--period", "30", "--target-intensity", "9", "--json"]
    assert cli.main(argv) == 0
    found = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
    assert found["data"] == {"kind": "times", "failures": 30, "end": 187.35, "unit": "hour"}
    assert (found["verdict"], found["period"], found["level"]) == ("flat", 30, 0.95)
    outlook = srmlib.forecast(srmlib.load("hayakawa_telfar"))
    assert found["failures"] == outlook.failures(30).to_dict()
    assert found["remaining"]["upper"] is None
    assert found["waits"] == {"intensity": {"median": 0, "lower": 0, "upper": 0}}


@pytest.mark.parametrize("flags", [[], ["--frozen"]])
def test_forecast_json_says_whether_the_code_is_frozen(flags, capsys):
    assert cli.main(["forecast", *flags, "tandem", "--json"]) == 0
    printed, notes = capsys.readouterr()
    found, frozen = json.loads(printed), bool(flags)
    assert found["frozen"] is frozen and ("no longer changes" in notes) is frozen
    outlook = srmlib.forecast(srmlib.load("tandem"), frozen=frozen)
    assert found["rate"] == outlook.rate().to_dict()


def test_forecast_on_thin_data_says_so_and_gives_no_number(capsys, tmp_path):
    (file := tmp_path / "three.csv").write_text("failure_time\n1\n3\n9\n")
    assert cli.main(["forecast", str(file)]) == 0
    assert "too few data" in capsys.readouterr().out
    assert cli.main(["forecast", str(file), "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["verdict"], found["failures"], found["remaining"]) == ("thin", None, None)


def test_reading_options_apply(capsys):
    options = ["--per", "week", "--end", "2025-09-07", "--model", "goel_okumoto"]
    assert fit_json(capsys, TRACKER, *options)[0]["data"]["end"] == 35


def test_a_file_wins_over_a_bundled_name(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("ntds").write_text("failure_time\n1\n3\n9\n")
    assert fit_json(capsys, "ntds", "--model", "goel_okumoto")[0]["data"]["failures"] == 3


@pytest.mark.parametrize("command", ["fit", "forecast", "report"])
def test_every_reading_option_is_a_flag(command, capsys):
    with pytest.raises(SystemExit):
        cli.main([command, "--help"])
    shown = capsys.readouterr().out
    assert all(f"--{name.replace('_', '-')} " in shown for name in FLAGS)


def test_every_setting_is_a_notebook_parameter():
    others = {"dataset": "sys1", "read_options": {}, "out_dir": None}
    assert notebooks.defaults("your_data") == vars(Settings()) | others


@pytest.mark.parametrize(
    ("argv", "message"),
    [
        (["fit", "nothing"], "neither a file nor a bundled data set"),
        (["fit", "nothing.csv"], "nothing.csv"),
        (["fit", "ntds", "--model", "goo", "--json"], "no model is named 'goo'"),
        (["fit", str(INPUTS / "ambiguous_column.csv"), "--json"], "--kind"),
        (["report", str(INPUTS / "ambiguous_dates.csv")], "--dayfirst"),
        (["forecast", "ntds", "--period", "0", "--json"], "--period"),
        (["forecast", "ntds", "--model", "weibull"], "unrecognized"),
        (["report", "ntds", "--model", "goo"], "no model is named 'goo'"),
        (["report", "ntds", "--level", "95"], "--level"),
        (["report", "ntds", "--period", "nan"], "--period"),
        (["report", "ntds", "--mission", "0"], "--mission"),
        (["report", "ntds", "--target-reliability", "1"], "--target-reliability"),
        (["report", "ntds", "--target-intensity", "few"], "--target-intensity"),
        (["report", "ntds", "--time-cost", "5"], "all three costs"),
        (["report", "ntds", "--test-fix-cost", "-1"], "cannot be negative"),
        (["report", "ntds", "--replicates", "5"], "at least 40"),
        (["report", "ntds", "--seed", "-1"], "--seed"),
        (["report", TRACKER, "--unit", "hour"], "times are in days"),
        (["report", "ntds", "--out", __file__], "takes a folder"),
    ],
)
def test_a_mistake_is_found_before_a_kernel_starts(argv, message, capsys, tmp_path, monkeypatch):
    monkeypatch.delattr(runner, "_execute")
    out = ["--out", str(tmp_path / "out")] * (argv[0] == "report")
    assert cli.main([argv[0], *out, *argv[1:]]) == 2
    printed, error = capsys.readouterr()
    assert (printed, error.count("\n"), list(tmp_path.iterdir())) == ("", 1, [])
    assert message in error


class Page(HTMLParser):
    def __init__(self, file):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(file.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.mark.slow
def test_the_page_stands_alone_and_users_text_stays_text(tmp_path, monkeypatch):
    heading, unit = "<u>note</u> {x} **b**", r"""<i>$\x$ "a" {0}'"""
    file = tmp_path / "a&amp;b's {name} $x$ é.csv"
    times = (INPUTS / "times.csv").read_text().split()[1:]
    file.write_text(f"failure_time,{heading}\n" + "".join(f"{t},ok\n" for t in times))
    out = tmp_path / "out {x}"
    argv = ["report", str(file), "--out", str(out), *QUICK]
    assert cli.main([*argv, "--unit", unit]) == 0

    page = Page(out / "report.html")
    assert all(words in page.text for words in (file.name, heading, unit))
    assert not page.tags & {"script", "link", "iframe", "pre", "u", "i"}
    assert len(page.links) == 6  # five figures and the formula
    assert all(link.startswith("data:image/png") for link in page.links)
    assert not any(code in page.text for code in ("import ", "show.", "url(", "dataset"))
    assert page.text.index("Reliability is growing") < page.text.index("How the data were read")
    notebook = nbformat.read(out / "notebooks/your_data.ipynb", 4)
    [injected] = [cell for cell in notebook.cells if cell.id == "injected-parameters"]
    exec(injected.source, values := {})
    assert (values["dataset"], values["unit"]) == (str(file), unit)

    # The file goes between the check and the run, so the notebook itself fails.
    before = {path: path.read_bytes() for path in out.rglob("*") if path.is_file()}
    run = runner.run
    monkeypatch.setattr(runner, "run", lambda *args, **more: (file.unlink(), run(*args, **more)))
    assert cli.main(argv) == 2
    assert {path: path.read_bytes() for path in out.rglob("*") if path.is_file()} == before


@pytest.mark.slow
def test_thin_data_get_a_short_page_without_empty_sections(tmp_path, capsys):
    (file := tmp_path / "three.csv").write_text("failure_time\n1\n3\n9\n")
    assert cli.main(["report", str(file), "--out", str(tmp_path), *QUICK]) == 0
    assert "too few data" in capsys.readouterr().out
    text = Page(tmp_path / "report.html").text
    assert "too few data" in text
    assert "Which model describes" not in text


def test_the_version_is_the_packages(capsys):
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    with pytest.raises(SystemExit, match="0"):
        cli.main(["--version"])
    assert capsys.readouterr().out == f"srmlib {project['version']}\n"


@pytest.mark.slow
@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_a_closed_pipe_ends_the_command_in_silence(unbuffered, monkeypatch):
    monkeypatch.setenv("PYTHONUNBUFFERED", unbuffered)
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "srmlib", "fit", "ntds", "--model", "goel_okumoto"]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


def test_an_escape_sequence_in_an_argument_does_not_reach_the_terminal(capsys):
    assert cli.main(["fit", "ntds", "second\x1b[2J.csv"]) == 2
    assert "second [2J.csv" in capsys.readouterr().err
