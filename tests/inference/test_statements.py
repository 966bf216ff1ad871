"""What a fit says of itself, set against refits with one parameter held.

To check other bundled data: STATEMENTS="sys1 sys3g" pytest tests/inference/test_statements.py
"""

import math
import os
import re
from functools import cache

import held
import numpy as np
import pytest
from scipy import optimize, stats

import srmlib
from srmlib.catalogue import MODELS, RIVALS

LINE = stats.chi2.ppf(0.95, 1) / 2
LEFT = "remaining faults"
NAMED = {
    "a constant failure rate": "constant_rate",
    "the Goel-Okumoto curve": "goel_okumoto",
    "an exponentially rising rate": "log_linear",
    "a power law": "power_law",
    "the Musa-Okumoto curve": "musa_okumoto",
    "the delayed S-shaped curve": "delayed_s",
    "the Rayleigh curve": "rayleigh",
}
# Values on the way to each end of a range; for a real parameter, in spans of the data. A refit at
# an extreme value can stop short, or need another beyond floating point, so the best one counts.
WAYS = {"0": 0.1 ** np.array([2, 4, 6, 16]), "inf": 10.0 ** np.array([1, 2, 4, 6, 16])}
WAYS["1"] = 1 - 1e-6, 1 - 1e-14
SPANS = np.array([3, 300])


@cache
def fitted(name, dataset):
    return srmlib.fit(name, srmlib.load(dataset))


def every_fit(test):
    datasets = os.environ.get("STATEMENTS", "ntds tandem").split()
    cases = [(name, dataset) for name in [*MODELS, *RIVALS] for dataset in datasets]
    return pytest.mark.slow(pytest.mark.parametrize(("name", "dataset"), cases)(test))


def holds(fit, table):
    """Values outside each interval, near and far, in each gap, and all over the range."""
    for key, (low, high) in fit.model.bounds.items():
        _, lower, upper = table.loc[key]
        if low == -math.inf:
            steps = np.array([0.05, 1, 30])
            values = [*(lower - abs(lower) * steps), *(upper + abs(upper) * steps)]
        else:
            factors = np.array([1.05, 3, 100])
            values = [*(lower / factors), *(upper * factors), 1e-8, 1e-4, 0.5, 1e4, 1e8]
        values += [math.sqrt(start * stop) for start, stop in table.attrs["gaps"].get(key, [])]
        yield from ((key, value) for value in values if low < value < high)


def is_covered(table, key, value):
    _, lower, upper = table.loc[key]
    slack = 0.01 * abs(value) + 1e-6 * (key == LEFT) if math.isfinite(value) else 0
    gaps = table.attrs["gaps"].get(key, [])
    in_a_gap = any(start + slack < value < stop - slack for start, stop in gaps)
    return not (value < lower - slack or value > upper + slack or in_a_gap)


@every_fit
def test_no_refit_contradicts_the_intervals_the_maximum_or_the_faults_left(name, dataset):
    fit = fitted(name, dataset)
    model, data, table = fit.model, fit.data, fit.intervals()
    refits = held.refits(model, data, list(holds(fit, table)))
    passing = [(params, loglik) for params, loglik in refits if loglik > fit.loglik - LINE + 0.01]
    estimate = table.loc[LEFT, "estimate"]
    for params, loglik in passing:
        left = held.faults_left(model, params, data)
        outside = [
            key for key, x in (params | {LEFT: left}).items() if not is_covered(table, key, x)
        ]
        # How high this point may be without contradicting what was said.
        allowed = fit.loglik + 0.01
        if math.isfinite(estimate) and not estimate / 2 - 1 < left < 2 * estimate + 1:
            allowed = fit.loglik - 1e-5
        if outside:
            allowed = fit.loglik - LINE + 0.01
        if loglik > allowed and held.confirmed(model, params, data) >= allowed:
            assert not outside, (outside, params, left, table)
            assert held.leads_to_a_spike(model, params, data), (params, left, table)


@every_fit
def test_a_limit_is_the_curve_that_it_is_named_and_its_parameters_go_where_they_are_said_to(
    name, dataset
):
    fit = fitted(name, dataset)
    data = fit.data
    assert (fit.status == "converged") == ("proper optimum" in fit.message)
    if "becomes" in fit.message:
        [simpler] = (fitted(key, dataset) for words, key in NAMED.items() if words in fit.message)
        assert simpler.loglik == pytest.approx(fit.loglik, abs=0.01)
        assert simpler.mean(data.times) == pytest.approx(fit.mean(data.times), rel=0.01)
    for key, end in re.findall(r"(\w+) -> (-?inf|\d)", fit.message):
        way = WAYS[end] if fit.model.bounds[key][0] == 0 else np.sign(float(end)) * data.end * SPANS
        near, *far = (fit.loglik - srmlib.fit(name, data, fixed={key: x}).loglik for x in way)
        near = np.nan_to_num(
            near, nan=math.inf
        )  # so far from the limit there may be no valid curve
        assert near < 0.01 or np.nanmin(far) < 0.8 * near + 0.01, (key, near, far, fit.message)


@every_fit
def test_a_parameter_that_is_given_a_value_at_a_limit_has_no_other_as_good(name, dataset):
    assert_values_are_needed(fitted(name, dataset))


@pytest.mark.parametrize(
    ("name", "dataset"), [("vtub", "sys1"), ("vtub", "sys4g"), ("zhang_teng_pham", "prasad_2011")]
)
def test_a_parameter_that_runs_away_as_the_log_of_another_is_given_no_value(name, dataset):
    assert fitted(name, dataset).status == "boundary"
    assert_values_are_needed(fitted(name, dataset))


def assert_values_are_needed(fit):
    values = fit.summary()["estimate"].dropna() if fit.status == "boundary" else {}
    for key, value in values.items():
        others = [x for x in (value / 3, value * 3) if x < fit.model.bounds[key][1]]
        for other in others:
            refit = srmlib.fit(fit.model, fit.data, fixed={key: other})
            assert not refit.loglik > fit.loglik - 1e-4, (key, other, fit.message)


def test_a_location_far_before_narrow_data_is_a_limit_and_no_peak():
    data = srmlib.FailureTimes(np.sort(np.random.default_rng(0).exponential(1, 3000)), end=400)
    fit, limit = (srmlib.fit(name, data) for name in ("truncated_gumbel_max", "GO"))
    assert (fit.status == "converged") == (fit.loglik > limit.loglik + 1e-6)


def test_one_failure_in_all_has_intervals_that_rule_out_next_to_nothing():
    table = fitted("exponential_power", "tomcat5_tester").intervals()
    assert table.loc["delta", "lower"] == 0 and table.loc["k", "upper"] == math.inf
    assert not table.attrs["gaps"]


@pytest.mark.parametrize("b", [0.1, 0.3, 2, 1e4])
def test_one_failure_in_all_is_fitted_ever_better_by_a_steeper_curve(b):
    """At best a logistic curve has the share tanh(b w / 4) of its rise in an interval of width w.

    The way there is a straight slope, thousands of units long.
    """
    free = fitted("logistic", "tomcat5_tester")
    [width] = free.data.lengths[free.data.counts > 0]
    fit = srmlib.fit("logistic", free.data, fixed={"b": b})
    assert fit.loglik == pytest.approx(math.log(math.tanh(b * width / 4)) - 1, abs=1e-5)
    assert "b -> inf" in free.message and free.loglik == pytest.approx(-1, abs=1e-5)


@pytest.mark.parametrize("dataset", ["dmetrics1", "dmetrics2", "dmetrics3"])
def test_a_limit_that_floating_point_cannot_hold_is_the_curve_that_algebra_gives(dataset):
    """As a -> 0 and c -> 1 with a / (1 - c) = r, Hossain and Dahiya's curve becomes this one."""
    fit = fitted("hossain_dahiya", dataset)
    limit = srmlib.fit(srmlib.Model("limit", "log((1 + r)/(1 + r*exp(-b*t)))"), fit.data)
    assert "a -> 0, c -> 1" in fit.message
    assert fit.loglik == pytest.approx(limit.loglik, abs=1e-4)
    assert fit.remaining() == pytest.approx(limit.remaining(), rel=1e-3)


@pytest.mark.parametrize(
    ("name", "dataset", "delayed"),
    [
        ("pham_nordmann_zhang", "ss4", {"a": 1.02, "alpha": 3.84e-6, "b": 4.9e-4, "beta": 1.8e52}),
        ("pham_zhang", "ss4g", {"a": 453, "alpha": 8.9e-4, "b": 30, "beta": 1e45, "c": 0.4}),
    ],
)
def test_a_peak_at_which_a_large_formula_imitates_a_delay_is_found(name, dataset, delayed):
    fit = fitted(name, dataset)
    assert fit.loglik - 0.05 < held.confirmed(fit.model, delayed, fit.data) < fit.loglik + 1e-6


def test_a_limit_that_is_a_delay_reaches_the_likelihood_of_the_delayed_curve():
    """With log(beta) = c s^b and alpha c = k, the limit of vtub is a Weibull curve cut off at s."""
    fit = fitted("vtub", "sys17")
    times, n = fit.data.times / fit.data.end, fit.data.failures

    def loss(logs):
        k, b = np.exp(logs)
        rates = np.log(k * b * times ** (b - 1) / fit.data.end) - k * (times**b - times[0] ** b)
        return n - rates.sum() - n * np.log(n / -np.expm1(-k * (1 - times[0] ** b)))

    best = optimize.minimize(loss, [0, 0])
    assert "alpha -> 0, beta -> inf, c -> inf" in fit.message
    assert fit.loglik == pytest.approx(-best.fun, abs=0.01)
    assert fit.params["b"] == pytest.approx(math.exp(best.x[1]), rel=0.01)


@pytest.mark.parametrize(
    ("name", "params"),
    [
        ("pham_zhang", {"a": 33.3, "alpha": 0.00313, "b": 1.956, "beta": 1.142e26, "c": 1e-4}),
        ("vtub", {"a": 97.7, "alpha": 0.00898, "b": 12.164, "beta": 3.33e-16, "c": 6.7e-35}),
    ],
)
def test_intervals_reach_a_far_peak_and_past_where_the_plain_formula_loses_its_digits(name, params):
    fit = fitted(name, "prasad_2011")
    assert held.confirmed(fit.model, params, fit.data) > fit.loglik - LINE
    table = fit.intervals()
    assert not [key for key, value in params.items() if not is_covered(table, key, value)], table


def test_a_ridge_of_the_faults_left_leaves_them_no_estimate():
    fit = fitted("pham_zhang", "tandem")
    far = srmlib.fit("pham_zhang", fit.data, fixed={"a": 1e4})
    assert far.loglik == pytest.approx(fit.loglik, abs=1e-3)
    assert "no ceiling" in fit.message and fit.remaining() == math.inf


def test_a_profile_that_comes_back_is_covered_and_its_gap_is_told(capsys, caplog):
    fit = fitted("weibull_extension", "ntds")
    table = fit.intervals(names=["alpha"])
    [(start, stop)] = table.attrs["gaps"]["alpha"]
    assert table.loc["alpha", "upper"] == math.inf
    assert "has a gap" in capsys.readouterr().err + caplog.text
    values = start, math.sqrt(start * stop), stop, 1e4
    losses = [
        fit.loglik - srmlib.fit(fit.model, fit.data, fixed={"alpha": x}).loglik for x in values
    ]
    assert [losses[0], losses[2]] == pytest.approx([LINE, LINE], abs=0.02)
    assert losses[1] > LINE > losses[3]


@pytest.mark.parametrize(
    ("name", "dataset"), [("generalized_inverse_exponential", "sys1"), ("Chang", "prasad_2011")]
)
def test_a_limit_that_is_no_known_curve_gets_no_name(name, dataset):
    fit = fitted(name, dataset)
    assert fit.status == "boundary" and "becomes" not in fit.message


def test_a_parameter_with_a_finite_limit_is_given_that_value():
    growing = "a*(1+q)*(1-exp(-b*t))-a*b/(b-beta)*(exp(-beta*t)-exp(-b*t))"
    model, data = srmlib.Model("growing_content", growing), srmlib.load("tandem")
    fit = srmlib.fit(model, data)
    at_it, near_zero = (srmlib.fit(model, data, fixed={"q": q}) for q in (fit.params["q"], 1e-6))
    assert fit.status == "boundary" and "q ->" not in fit.message
    assert at_it.loglik == pytest.approx(fit.loglik, abs=1e-3)
    assert near_zero.loglik < fit.loglik - 0.1
