"""Data, models, curves, criteria, the trend test and the ranking, against closed forms."""

import math

import exact
import numpy as np
import pytest
import sympy as sp
from scipy import stats

import srmlib
from srmlib import Curve, DataError, FailureCounts, FailureTimes, Model, t
from srmlib.criteria import errors
from srmlib.inference.simulation import simulate

pytestmark = pytest.mark.filterwarnings("error")
NTDS = srmlib.load("ntds")
GO = Curve("goel_okumoto", {"a": 30, "b": 0.01}, NTDS)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: FailureTimes([]), "at least one"),
        (lambda: FailureTimes([3, 2]), "failure time 2 is 2.*earlier"),
        (lambda: FailureTimes([-1, 2]), "negative"),
        (lambda: FailureTimes([1, math.nan]), "finite"),
        (lambda: FailureTimes(["one"]), "number"),
        (lambda: FailureTimes([1, 5], end=4), "before the last failure"),
        (lambda: FailureTimes([0, 0]), "no time has passed"),
        (lambda: FailureCounts([1.5]), "whole"),
        (lambda: FailureCounts([0, 0]), "no failures"),
        (lambda: FailureCounts([1, 2], [1]), "2 counts but 1"),
        (lambda: FailureCounts([1, 2], [0, 1]), "later than 0"),
        (lambda: srmlib.load("nope"), "Choose from.*ntds"),
        (lambda: Model("m", lambda t: t), "SymPy expression"),
        (lambda: Model("m", sp.Symbol("a") * sp.Symbol("x")), "named t"),
        (lambda: Curve("weibull", {"a": 1}, NTDS), "needs a value for b, gamma"),
        (lambda: GO.mean(-1), "0 or more"),
        (lambda: GO.reliability(-1), "0 or more"),
        (lambda: srmlib.compare(NTDS, by="fit"), "Choose from"),
        (lambda: srmlib.compare(NTDS, ["nope"]), "no model is named"),
    ],
)
def test_bad_input_names_the_cause(make, words):
    with pytest.raises(DataError, match=words):
        make()


def test_goel_okumoto_in_closed_form():
    at = np.array([0, 1e-12, 50, 250, 9e4])
    assert GO.mean(at) == pytest.approx(-30 * np.expm1(-0.01 * at), rel=1e-12, abs=0)
    assert GO.intensity(at) == pytest.approx(0.3 * np.exp(-0.01 * at), rel=1e-11, abs=0)
    assert GO.hazard(at) == pytest.approx(0.01, rel=1e-7)
    assert GO.remaining() == pytest.approx(30 * math.exp(-2.5))
    assert GO.mean(math.inf) == pytest.approx(30)
    assert GO.expected(2e4, 2.01e4) == pytest.approx(
        30 * (math.exp(-200) - math.exp(-201)), rel=1e-10, abs=0
    )
    left = 30 * math.exp(-2.5)
    assert GO.reliability([0, 10]) == pytest.approx([1, math.exp(left * math.expm1(-0.1))])
    assert GO.reliability(10, at=0) == pytest.approx(math.exp(30 * math.expm1(-0.1)))
    assert isinstance(GO.mean(3), float)


@pytest.mark.parametrize("name", srmlib.MODELS)
def test_curves_match_their_formulas(name):
    model = srmlib.MODELS[name]
    params = dict(zip(model.parameters, [3.0, 0.7, 0.4, 0.6], strict=False))
    params |= {"d": 0.01} if name == "pham_2006" else {}
    curve, values = Curve(model, params, FailureTimes([1, 2])), {}
    values = {model.symbols[key]: value for key, value in params.items()}
    for at in (0.3, 1.7, 4.0):
        assert curve.mean(at) == pytest.approx(float(exact.mean(model, params, at)), rel=1e-10)
        rate = float(exact.intensity(model, params, at))
        assert curve.intensity(at) == pytest.approx(rate, rel=1e-10)
        assert curve.hazard(at) == pytest.approx(float(model.hazard.subs(values | {t: at})), 1e-7)
    total = model.total.subs(values).doit()
    assert curve.remaining() == pytest.approx(float(total) - curve.mean(2), rel=1e-9)


def test_intensity_at_time_zero_is_the_limit():
    rates = [Curve("weibull", {"a": 2, "b": 3, "gamma": g}, NTDS).intensity(0) for g in (0.5, 1, 2)]
    assert rates == pytest.approx([math.inf, 6, 0])


def test_criteria_by_hand():
    found = errors([1, 2, 3, 4], [2, 2, 2, 6], k=1)  # errors 1, 0, -1, 2
    del found["prr"], found["pp"], found["theil"]  # test_formulas.py has these
    assert found == pytest.approx(
        {
            "mse": 2,
            "rmse": math.sqrt(2),
            "r2": 1 - 6 / 5,
            "adj_r2": 1 - 6 / 5 * 3 / 2,
            "sae": 4,
            "mae": 4 / 3,
            "bias": 0.5,
            "variation": math.sqrt(5 / 3),
            "rmspe": math.sqrt(5 / 3 + 0.25),
        }
    )
    assert math.isnan(errors([1, 2], [1, 2], k=2)["mse"])
    assert GO.bic == pytest.approx(2 * math.log(26) - 2 * GO.loglik)


def test_laplace_by_the_textbook_formulas():
    x = NTDS.times
    assert srmlib.laplace(NTDS).iloc[-1] == pytest.approx((x[:-1].mean() - 125) / 250 * 300**0.5)
    later = srmlib.laplace(FailureTimes(x, end=400))
    assert later.iloc[-1] == pytest.approx((x.mean() - 200) / 400 * 312**0.5)
    assert later.iloc[:-1].to_numpy() == pytest.approx(srmlib.laplace(NTDS).to_numpy(), nan_ok=True)
    weeks = srmlib.load("musa_weekly")
    expected = (weeks.counts @ np.arange(14) - 6.5 * 38) / math.sqrt((14**2 - 1) / 12 * 38)
    assert srmlib.laplace(weeks).iloc[-1] == pytest.approx(expected)


def test_laplace_is_standard_normal_for_uneven_intervals_at_a_constant_rate():
    random, ends = np.random.default_rng(0), np.array([1, 2, 8, 9, 15.0])
    draws = random.poisson(20 * np.diff(ends, prepend=0), (600, 5))
    factors = [srmlib.laplace(FailureCounts(counts, ends)).iloc[-1] for counts in draws]
    assert stats.kstest(factors, "norm").pvalue > 0.01


def test_simulated_failures_follow_the_curve():
    curve = Curve("weibull", {"a": 40, "b": 0.1, "gamma": 0.5}, NTDS)
    draws = [simulate(curve, seed) for seed in range(150)]
    counts, total = np.array([data.failures for data in draws]), curve.mean(250)
    assert abs(counts.mean() - total) < 3 * math.sqrt(total / 150)
    assert 0.7 < counts.var() / total < 1.4
    shares = -40 * np.expm1(-0.1 * np.concatenate([data.times for data in draws]) ** 0.5) / total
    assert stats.kstest(shares, "uniform").pvalue > 0.01
    assert np.array_equal(simulate(curve, 3).times, draws[3].times)


def test_simulated_counts_are_independent_poisson():
    curve = Curve("goel_okumoto", {"a": 90, "b": 0.3}, FailureCounts([1, 1, 1], [1, 4, 5]))
    means = np.diff(-90 * np.expm1(-0.3 * np.array([0, 1, 4, 5])))
    draws = np.array([simulate(curve, seed).counts for seed in range(2000)])
    assert (abs(draws.mean(0) - means) < 3 * np.sqrt(means / 2000)).all()
    assert np.cov(draws.T / means[:, None] ** 0.5) == pytest.approx(np.eye(3), abs=0.1)


def test_compare_ranks_and_weighs():
    table = srmlib.compare(NTDS, ["goel_okumoto", "log_logistic", "delayed_s"])
    assert list(table["model"]) == ["delayed_s", "log_logistic", "goel_okumoto"]
    odds = np.exp(-np.array([165.8360, 166.4489, 169.3803]) / 2)
    assert table["weight"].to_numpy() == pytest.approx(odds / odds.sum(), abs=1e-4)
    assert srmlib.compare(NTDS, table["model"], by="r2")["r2"].is_monotonic_decreasing
    assert srmlib.compare(NTDS, table["model"], by="mse")["mse"].is_monotonic_increasing


def test_one_failure_does_not_stop_the_comparison():
    broken = Model("broken", sp.Symbol("a") * sp.Function("f")(t))
    table = srmlib.compare(FailureTimes([1, 3], end=9), [broken, "weibull", "goel_okumoto"])
    assert list(table["status"]) == ["converged", "failed", "failed"]
    assert list(table["weight"]) == [1, 0, 0]
    assert "3 parameters" in table["message"].iloc[-1]
