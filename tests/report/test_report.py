"""The report's numbers against closed forms and known truth, and its guards on awkward data."""

import datetime
import math
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import srmlib
from srmlib import DataError, FailureCounts, FailureTimes
from srmlib.article import Article
from srmlib.data import Source
from srmlib.datasets import open_data
from srmlib.report.numbers import Report, grouped, stretches, verdict
from srmlib.report.settings import Settings
from srmlib.report.view import View
from srmlib.report.words import Words, about

INPUTS = Path(__file__).parents[1] / "inputs"
GO = ["goel_okumoto"]
FEW = [*GO, "delayed_s", "weibull", "log_logistic", "musa_okumoto", "power_law"]


def assess(data, models=FEW, **settings):
    return Report(data, Settings(models=models, **{"replicates": 40} | settings))


def text(report):
    words = Words(report)
    answers = [part for answer in words.answers() for part in answer]
    return " ".join([*words.headline(), *answers, *words.cautions()])


def exponential(seed, total=150, end=200):
    """Goel-Okumoto data with b = 0.01, and the number of faults that were not found."""
    random = np.random.default_rng(seed)
    times = np.sort(random.exponential(100, random.poisson(total)))
    return FailureTimes(times[times <= end], end), (times > end).sum()


def test_the_answers_are_the_goel_okumoto_closed_forms():
    data, _ = exponential(0)
    costs = {"test_fix_cost": 1, "field_fix_cost": 101, "time_cost": 5}
    targets = {"mission": 2, "target_reliability": 0.95, "target_intensity": 0.1}
    report = assess(data, GO, period=30, **targets, **costs)
    a, b = report.leader.params.values()
    left = a * math.exp(-200 * b)
    expected = {
        "remaining": left,
        "forecast": left * (1 - math.exp(-30 * b)),
        "mtbf": 1 / (b * left),
        "reliability": math.log(left * (1 - math.exp(-2 * b)) / -math.log(0.95)) / b,
        "intensity": math.log(b * left / 0.1) / b,
        "cost": math.log(b * left * 100 / 5) / b,
    }
    assert report.spread.iloc[0].to_dict() == pytest.approx(expected)
    said = text(report)
    assert f"About {left:.0f} faults are left" in said
    assert f"about {expected['forecast']:.0f} failures in the next 30 time units" in said
    assert f"about {about(expected['cost'])} time units more to reach the cheapest" in said
    assert "default" not in said
    assert report.forecast(30)[0] == pytest.approx(tuple(report.bootstrap.forecast(30)))


def test_the_range_covers_the_faults_that_are_really_left():
    draws = [exponential(seed) for seed in range(100)]
    ranges = [(assess(data, GO).remaining[0], truth) for data, truth in draws]
    # 100 draws at 95% give fewer than 90 about once in a hundred.
    assert sum(found.lower <= truth <= found.upper for found, truth in ranges) >= 90
    assert np.median([found.upper for found, _ in ranges]) < 3 * 150 * math.exp(-2)


def test_a_closed_range_does_not_hide_a_plausible_model_with_no_ceiling():
    counts = [28, 16, 19, 18, 18, 13, 8, 7, 12, 3, 8, 1, 2]
    report = assess(FailureCounts(counts, [*range(1, 13), 87 / 7]), [*GO, "musa_okumoto"])
    assert len(report.plausible) == 2 and report.remaining[1].upper < math.inf
    assert "or far more by a model that fits almost as well" in next(Words(report).answers())[0]


def test_the_curves_drawn_include_the_extremes():
    report = assess(srmlib.load("ntds"))
    every, drawn = (
        [f.mean(500) for f in fits] for fits in (report.plausible, report.spanning(500, 3))
    )
    assert len(every) > 3 and drawn == [every[0], min(every[1:]), max(every[1:])]


def test_the_range_allows_for_the_wrong_model_winning():
    times = np.sort(-100 * np.log1p(-0.9 * np.random.default_rng(1).random(1000)))
    report, truth = assess(FailureTimes(times)), 1000 / 9
    own, wide = report.remaining
    assert report.leader.model.name == "log_logistic"
    assert wide.lower < truth < own.lower
    assert f"but it could be {wide.lower:.0f} to" in next(Words(report).answers())[0]


def test_a_constant_rate_is_seldom_called_growth():
    random = np.random.default_rng(0)
    draws = [verdict(FailureTimes(np.sort(random.random(60)), 1)) for _ in range(400)]
    assert draws.count("falling") <= 0.07 * 400


def test_each_stretch_has_the_textbook_laplace_factor():
    data = srmlib.load("sys1")
    for row in stretches(data).itertuples():
        later = (data.times[data.times > row.start] - row.start) / (data.end - row.start)
        assert row.factor == pytest.approx((later.mean() - 0.5) * (12 * later.size) ** 0.5)


def test_no_growth_gives_a_constant_rate_and_no_release():
    data = srmlib.load("hayakawa_telfar")
    report = assess(data, period=50, test_fix_cost=1, field_fix_cost=9, time_cost=1)
    said = text(report)
    assert said.startswith("These data show no reliability growth.")
    assert not any(words in said for words in ("faults are left", "Test for", "reached"))
    [found] = report.forecast(50)
    assert found.estimate == pytest.approx(50 * 30 / 187.35)
    exact = stats.nbinom.ppf([0.025, 0.975], 30, 187.35 / (187.35 + 50))
    assert found[1:] == pytest.approx(exact, abs=1)


def test_recent_growth_is_found_under_a_rising_factor():
    data = srmlib.load("sys1g")
    assert srmlib.laplace(data).iloc[-1] > 1.96
    assert "The fall is recent" in text(assess(data))


def test_a_recent_rise_overrules_early_growth():
    data = FailureCounts([60, 45, 30, 22, 15, 10, 6, 4, 2, 2, 1, 1, 3, 6, 9, 14])
    assert srmlib.laplace(data).iloc[-1] < -1.96
    report = assess(data, period=1)
    assert text(report).startswith("These data show no reliability growth now.")
    assert not report.waits
    assert report.forecast(1)[0].estimate == pytest.approx((3 + 6 + 9 + 14) / 4)


def test_a_model_whose_rate_turns_up_is_set_aside():
    data = srmlib.load("pham_weekly")
    report = assess(data, ["pham_2007", "log_logistic"])
    assert [fit.model.name for fit in report.ranked] == ["pham_2007", "log_logistic"]
    assert report.leader.model.name == "log_logistic"
    said = text(report)
    for warning in ("was set aside", "fits poorly", "misses the latest data", "in bunches"):
        assert warning in said
    alone = assess(srmlib.load("sys1g"), ["power_law"])
    assert "no model fitted here shows it" in text(alone)
    assert not alone.waits


@pytest.mark.parametrize(
    ("name", "model", "why"),
    [
        ("sys1", "musa_okumoto", "has no total"),
        ("sys1", "pareto", "has no total"),
        ("sys1", "frechet", "over 10 times the failures seen"),
        ("musa_weekly", "generalized_inverse_exponential", "means little"),
    ],
)
def test_a_total_that_the_data_do_not_bound_is_no_answer(name, model, why):
    said, detail = next(Words(assess(srmlib.load(name), [model])).answers())
    assert said == "These data put no ceiling on the faults left."
    assert why in detail


def test_an_open_range_keeps_an_estimate_that_other_models_share():
    report = assess(srmlib.load("sys4"), ["hossain_dahiya", *GO])
    assert report.remaining[0].upper == math.inf
    said, _ = next(Words(report).answers())
    assert said == "Less than one fault is expected to be left, but it could be far more."


def test_a_target_out_of_reach_gets_no_date_and_a_met_one_no_wait():
    data, _ = exponential(0)
    assert "No date can be given" in text(assess(data, ["musa_okumoto"], target_intensity=1e-3))
    said = text(assess(data, GO, target_intensity=5))
    assert "Testing has reached the target failure rate" in said
    assert "reliability target" not in said


def test_a_long_silence_gives_no_astronomical_mtbf():
    data = FailureTimes(np.linspace(1, 10, 30), 500)
    assert "is now longer than all the testing so far" in text(assess(data))


def test_dates_count_from_the_start_of_the_first_day():
    daily = Words(assess(open_data(INPUTS / "tracker_export.csv"), GO))
    assert "6 January 2025 to 4 September 2025" in daily.scope()
    wait = daily.report.spread["reliability"].iloc[0]
    day = datetime.date(2025, 9, 4) + datetime.timedelta(math.ceil(wait))
    assert f"until {day.day} {day:%B %Y}," in text(daily.report)
    weekly = Words(assess(open_data(INPUTS / "tracker_export.csv", {"per": "week"}), GO))
    assert weekly.date(weekly.data.end) == "4 September 2025"
    assert weekly.date(weekly.data.end + 1) == "11 September 2025"
    assert weekly.date(1e9) == ""


@pytest.mark.parametrize("kind", ["times", "counts"])
def test_long_data_are_grouped_with_the_same_answer(kind):
    data, _ = exponential(0, total=20_000)
    if kind == "counts":
        data = FailureCounts(np.histogram(data.times, 3001, (0, 200))[0])
    short = grouped(data)
    assert short.times.size <= 500
    assert (short.failures, short.end) == (data.failures, data.end)
    exact = srmlib.fit("goel_okumoto", data).remaining()
    assert assess(data, GO).remaining[0].estimate == pytest.approx(exact, rel=2e-3)


AWKWARD = {
    "one failure": (FailureTimes([5]), "too few data"),
    "one interval": (FailureCounts([40]), "too few data"),
    "all in the first": (FailureCounts([40, 0, 0, 0, 0, 0]), "too few data"),
    "all at one time": (FailureTimes([3] * 20, 50), "too few data"),
    "nine failures": (FailureTimes(2.0 ** np.arange(9)), "too few data"),
    "four intervals": (FailureCounts([20, 9, 4, 1]), "Reliability is growing"),
    "time 0": (FailureTimes(np.arange(20.0) ** 3), "time 0, which rules out 5 of the 6"),
    "all late": (FailureCounts([0] * 30 + [2, 5, 12]), "no reliability growth"),
    "huge times": (exponential(1)[0].scaled(1e12), "faults are left"),
    "tiny times": (exponential(1)[0].scaled(1e-9), "faults are left"),
}


@pytest.mark.parametrize("case", AWKWARD)
def test_every_part_can_be_shown_for_awkward_data(case, tmp_path, capsys):
    data, expected = AWKWARD[case]
    data.source = Source(unit=r"$\frac$")  # would stop a plot that read it as mathtext
    report = assess(data)
    view = View(report, Article("your_data", {"out_dir": tmp_path}))
    for part in vars(View):
        if not part.startswith("_"):
            getattr(view, part)()
    shown = capsys.readouterr().out
    assert expected in text(report)
    assert not {"nan", "inf"} & set(text(report).replace(".", " ").split())
    assert ("Expect" in shown) == (expected != "too few data")


@pytest.mark.parametrize(
    ("given", "unit"),
    [("Hours", "hour"), ("ms", "millisecond"), ("CPU hours", "CPU hour"), ("run", "run")],
)
def test_a_unit_is_made_singular(given, unit):
    assert Settings(unit=given).completed(srmlib.load("ntds")).unit == unit


def test_a_notebook_parameter_of_the_wrong_kind_is_named():
    for wrong in ({"period": "ten"}, {"seed": 0.5}, {"unit": 5}, {"level": 95}):
        with pytest.raises(DataError, match=next(iter(wrong))):
            Settings(**wrong).completed(srmlib.load("ntds"))
