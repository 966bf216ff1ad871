"""What each release offered keeps working: its calls, imports, flags and stored files.

Add to this file at a release; never edit it to follow a change. `make released` goes further, and
runs the released notebooks themselves.
"""

import importlib
import inspect
import json
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import sympy as sp
from miniature import TOY

import srmlib
from srmlib import cli
from srmlib.running import notebooks

HERE = Path(__file__).parent
NTDS = srmlib.load("ntds")

RELEASES = ["12ee20e", "25d01f1", "de943eb"]


def recorded(what):
    files = [HERE / f"{what}_{release}.json" for release in RELEASES]
    return [entry for file in files for entry in json.loads(file.read_text()).items()]


# Every name that the released notebooks and docs use, with the arguments that it took. A later
# release lists only what it added.
SIGNATURES, PARAMETERS = recorded("signatures"), recorded("parameters")


def find(path):
    """The object at "module:name.attribute"."""
    module, _, attributes = path.partition(":")
    found = importlib.import_module(module)
    for attribute in attributes.split("."):
        found = getattr(found, attribute)
    return found


def arguments(function):
    """A function's arguments as [name, kind, default]; the default is None if there is none."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


@pytest.mark.parametrize(("path", "released"), SIGNATURES)
def test_a_released_name_is_in_its_place_and_takes_its_arguments(path, released):
    found = find(path)
    if released is None:  # a constant, a symbol or a property
        assert found is not None
        return
    now = arguments(found)
    by_position = [argument for argument in released if "POSITIONAL" in argument[1]]
    assert now[: len(by_position)] == by_position
    assert [argument for argument in released if argument not in now] == []
    added = [argument for argument in now if argument not in released]
    assert all(default or kind.startswith("VAR") for _, kind, default in added)


@pytest.mark.parametrize(("name", "released"), PARAMETERS)
def test_a_released_notebook_parameter_is_still_taken(name, released):
    notebook = json.loads((HERE.parents[1] / f"notebooks/{name}.ipynb").read_text("utf-8"))
    [cell] = [c for c in notebook["cells"] if "parameters" in c["metadata"].get("tags", ())]
    exec("".join(cell["source"]), defaults := {})
    assert set(released) <= set(defaults)


def test_the_documented_calls_on_data():
    counts = srmlib.FailureCounts([5, 3, 1], times=[2, 4, 6])
    assert (counts.kind, counts.end, counts.failures) == ("counts", 6, 9)
    assert (list(counts.counts), list(counts.cumulative)) == ([5, 3, 1], [5, 8, 9])
    assert (counts.until(4).failures, counts.scaled(2).end) == (8, 12)
    read = srmlib.read(pd.DataFrame({"failure_time": [1, 2, 6]}), end=10)
    assert (read.kind, list(read.times), read.end) == ("times", [1, 2, 6], 10)
    assert read.source.notes and (read.source.unit, read.source.start) == ("", None)
    assert srmlib.laplace(read).iloc[-1] == pytest.approx((3 - 5) / (10 / 36**0.5))
    assert issubclass(srmlib.DataError, ValueError)


def test_the_documented_calls_on_a_model():
    a, b = sp.symbols("a b", positive=True)
    model = srmlib.Model("mine", a * sp.tanh(b * srmlib.t), "me", label="Mine", aliases=["m"])
    assert (model.parameters, model.symbols, model.total) == (("a", "b"), {"a": a, "b": b}, a)
    assert sp.simplify(model.intensity - model.mean.diff(srmlib.t)) == 0
    assert sp.simplify(model.hazard * (a - model.mean) - model.intensity) == 0
    assert model.loglik("times").has(sp.Sum) and list(model.score("counts")) == ["a", "b"]


def test_the_documented_calls_on_a_fit():
    fit = srmlib.fit("goel_okumoto", NTDS, method="mle", fixed=None)
    assert isinstance(fit, srmlib.Fit) and isinstance(fit, srmlib.Curve)
    assert (fit.status, fit.method, fit.unidentified, fit.k) == ("converged", "mle", (), 2)
    assert (fit.model, fit.data, fit.fixed) == (srmlib.MODELS["goel_okumoto"], NTDS, {})
    assert fit.message == "The likelihood has a proper optimum."
    for curve in (fit, srmlib.Curve("goel_okumoto", fit.params, NTDS)):
        answers = [curve.loglik, curve.aic, curve.bic, curve.mean(250), curve.intensity(250)]
        answers += [curve.expected(0, 250), curve.hazard(1), curve.reliability(10, at=250)]
        expected = [-82.69015, 169.3803, 171.8965, 26, 0.0462838, 26, 0.00579016, 0.637821]
        assert answers == pytest.approx(expected, rel=1e-5)
        assert curve.remaining() == pytest.approx(7.9935, rel=1e-5)
    assert list(fit.summary())[:3] == ["estimate", "std_error", "note"]
    assert list(fit.standard_errors().index) == ["a", "b"]
    assert list(fit.intervals(level=0.9, names=["a"])) == ["estimate", "lower", "upper"]
    assert fit.simulate(seed=1).end == 250
    assert len(fit.plot(ax=None).lines) == 2
    waits = [fit.time_to_intensity(0.01), fit.time_to_reliability(0.9, 10)]
    assert min(*waits, fit.mtbf(), fit.release_time(1, 50, 0.2) - 250) > 0


def test_the_documented_calls_on_a_bootstrap():
    fit = srmlib.fit("goel_okumoto", NTDS)
    boot = fit.bootstrap(replicates=20, seed=0, n_jobs=None, progress=False)
    assert len(boot.fits) + boot.lost == 20
    assert list(boot.band("mean", [100], 0.9)) == ["estimate", "lower", "upper"]
    assert list(boot.goodness_of_fit().index) == ["distance", "p_value"]
    lower, upper = boot.interval(lambda again: again.mean(250), 0.9)
    assert lower < 26 < upper
    forecast = fit.forecast(50, level=0.9, replicates=20, progress=False)
    assert list(forecast.index) == ["expected", "lower", "upper"]
    assert forecast.equals(boot.forecast(50, 0.9))


def test_the_documented_tables():
    two = ["goel_okumoto", "delayed_s"]
    ranking = srmlib.compare(NTDS, models=two, by="mse", method="lse")
    columns = "model status k loglik aic delta_aic weight remaining bic mse rmse r2 adj_r2 sae mae"
    assert {*columns.split(), "bias", "variation", "rmspe", "params", "message"} <= set(ranking)
    skill = srmlib.forecast_skill(NTDS, models=two, origins=[0.6, 0.8], n_jobs=None)
    assert list(skill) == ["model", "mae", "skill", "log_score"]


def test_the_calls_that_the_second_release_added():
    data = srmlib.FailureCounts([9, 7, 4, 2, 3, 1], covariates={"hours": [5, 6, 4, 3, 6, 5]})
    assert list(data.covariates) == ["hours"] and data.source.warnings == ()
    fit = srmlib.Fit("GO", data, effort="hours", future={"hours": 5})
    options = {"future": {"hours": 0}, "replicates": 5, "progress": False}
    assert fit.forecast(2, **options)["expected"] == 0 == fit.planned({"hours": 0}).expected(6, 8)
    assert fit.mtbf(at=8) > fit.mtbf(at=7) and fit.summary()["meaning"]["a"] == "faults in all"
    assert {"prr", "pp", "theil"} < set(srmlib.compare(data, "GO", effort="hours"))
    changed = srmlib.fit("constant_rate", data, change_point=3)
    assert list(changed.change_test(3, progress=False).index) == [
        "statistic",
        "p_value",
        "replicates",
    ]

    outlook = srmlib.forecast(NTDS, seed=0)
    for answer in outlook.failures(30, level=0.9), outlook.remaining(level=0.9):
        assert list(answer.index) == ["median", "lower", "upper"]
    steps = srmlib.prequential("JM", NTDS, start=24, n_jobs=None)
    assert steps.loglik == steps.table["log_density"].sum() and steps.u_distance * steps.y_distance
    gaps = srmlib.fit("JM", NTDS)
    assert {"estimate", "meaning"} <= set(gaps.summary()) and gaps.aic < gaps.bic
    assert srmlib.Model("mine", "a*t^b", meanings={"a": "scale"}).meanings == {"a": "scale"}


def test_what_importing_srmlib_used_to_load_is_still_an_attribute():
    script = "import srmlib; srmlib.datasets.bundled, srmlib.criteria.errors, srmlib.model.T"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


READING = "kind column time-column intervals sheet dayfirst per start end decimal encoding model"
QUESTIONS = "period mission target-reliability target-intensity level replicates seed unit"
COSTS = "test-fix-cost field-fix-cost time-cost"
FLAGS = {
    "replicate": "all out parameter",
    "fit": f"{READING} where json effort covariates change-point test-change",
    "report": f"{READING} {QUESTIONS} {COSTS} where out",
    "forecast": f"{READING} {QUESTIONS} {COSTS} where json".replace(" model", "").replace(
        " replicates", ""
    ),
}


@pytest.mark.parametrize("command", FLAGS)
def test_the_released_flags(command, capsys):
    with pytest.raises(SystemExit):
        cli.main([command, "--help"])
    shown = capsys.readouterr().out
    assert [flag for flag in FLAGS[command].split() if f"--{flag} " not in shown] == []


def test_fit_json_keeps_its_format(capsys):
    assert cli.main(["fit", "ntds", "--model", "goel_okumoto", "--json"]) == 0
    now, released = json.loads(capsys.readouterr().out), json.loads((HERE / "fit.json").read_text())
    assert released["data"].items() <= now["data"].items()
    [fit], [released_fit] = now["fits"], released["fits"]
    assert {key: fit[key] for key in released_fit} == {
        key: pytest.approx(value) for key, value in released_fit.items()
    }


def test_forecast_json_keeps_its_format(capsys):
    def layout(value):
        return {k: layout(v) for k, v in value.items()} if isinstance(value, dict) else None

    targets = "--target-intensity 0.0001 --mission 500 --test-fix-cost 1 --field-fix-cost 20"
    assert cli.main(["forecast", "sys1", "--json", *targets.split(), "--time-cost", "0.001"]) == 0
    now = json.loads(capsys.readouterr().out)
    released = json.loads((HERE / "forecast.json").read_text())
    assert layout(released).items() <= layout(now).items()
    assert all(now[key] == released[key] for key in ("data", "verdict", "period", "level"))


def test_a_released_notebooks_metadata_still_vouches_for_it():
    file = HERE / "output_25d01f1/notebooks/toy.ipynb"
    assert notebooks.unedited_code(file) == [source for _, source in TOY]


def test_claims_begin_with_the_released_columns():
    now = pd.read_csv(HERE.parents[1] / "figures/park_2021/claims.csv")
    released = "claim holds_as_published holds_corrected evidence verdict lead"
    assert list(now)[:6] == released.split()


def test_a_ledger_begins_with_the_released_columns():
    now = pd.read_csv(HERE.parents[1] / "figures/park_2021/ledger.csv")
    for release in RELEASES:
        released = list(pd.read_csv(HERE / f"output_{release}/figures/toy/ledger.csv"))
        assert list(now)[: len(released)] == released


@pytest.mark.parametrize("release", RELEASES)
def test_a_released_output_folder_is_taken_over_and_the_users_file_kept(release, clone, tmp_path):
    """The folder holds what the toy paper wrote, and one file that its run.json does not list."""
    out = shutil.copytree(HERE / f"output_{release}", tmp_path / "out")
    done = clone.replicate("--out", out, "-p", "factor", "2")
    assert done.returncode == 0, done.stderr
    left = sorted(file.name for file in (out / "figures/toy").iterdir())
    assert left == ["figure_1.png", "mine.txt", "run.json", "table_1.csv"]
