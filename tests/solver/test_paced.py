"""What a fit says under covariates, against fits that estimate no pace, and against mpmath."""

import math

import exact
import mpmath as mp
import numpy as np
import pytest
from scipy import optimize, stats

import srmlib
from srmlib import FailureCounts, FailureTimes
from srmlib.solver import Design
from srmlib.solver.likelihood import Likelihood
from srmlib.solver.operational.paced import PacedMean

pytestmark = pytest.mark.filterwarnings("error")

LINE = stats.chi2.ppf(0.95, 1) / 2
FIVE = ["day", "tc", "ctc", "cov", "ccov"]


def exact_loglik(model, params, data, covariates):
    speeds = [
        mp.exp(mp.fsum(params[f"beta_{key}"] * mp.mpf(row[key]) for key in covariates))
        for _, row in data.covariates.iterrows()
    ]
    means = np.diff([0, *(exact.mean(model, params, w) for w in np.cumsum(speeds))])
    terms = zip(data.counts, means, strict=True)
    return float(sum(k * mp.log(mean) - mean - mp.loggamma(k + 1) for k, mean in terms))


def at_pace(name, data, covariate, beta):
    """The fit with one coefficient held, which makes its covariate a known effort."""
    effort = {"effort": np.exp(beta * data.covariates[covariate])}
    return srmlib.fit(name, FailureCounts(data.counts, covariates=effort), effort="effort")


@pytest.mark.parametrize("name", ["weibull", "gamma", "log_normal"])
@pytest.mark.parametrize(
    ("data", "options", "fixed"),
    [
        (srmlib.load("dmetrics3"), {"covariates": ["tc", "cov"], "change_point": 9}, {}),
        (FailureTimes([0.3, 0.4, 0.9, 1.3, 2.4], end=3), {"change_point": 1}, {"a": 7}),
    ],
)
def test_the_slopes_in_the_coefficients_are_those_of_the_value(name, data, options, fixed):
    design = Design(data, **options)
    time = design.time(design.known_change).in_effort(data.end)
    paced = PacedMean(srmlib.MODELS[name], data, fixed, time, design.coefficients)
    objective, steps = Likelihood(paced, data), 1e-5 * np.eye(paced.size)
    u = np.random.default_rng(0).normal(0, 0.5, paced.size)
    with np.errstate(all="ignore"):
        point, pairs = objective(u), [(objective(u - h), objective(u + h)) for h in steps]
    gradient = [(high.value - low.value) / 2e-5 for low, high in pairs]
    hessian = np.array([(high.gradient - low.gradient) / 2e-5 for low, high in pairs])
    assert point.gradient == pytest.approx(gradient, rel=1e-6, abs=1e-6)
    assert point.hessian == pytest.approx(hessian, rel=1e-5, abs=1e-5)


@pytest.mark.parametrize("name", ["weibull", "log_logistic"])
def test_speeds_that_differ_by_more_than_floating_point_holds_give_the_right_likelihood(name):
    data, covariates = srmlib.load("dmetrics1"), ["cov", "ccov"]
    fit = srmlib.fit(name, data, covariates=covariates)
    assert fit.params["beta_ccov"] * np.ptp(data.covariates["ccov"]) > 50
    assert fit.loglik == pytest.approx(exact_loglik(fit.model, fit.params, data, covariates))


@pytest.mark.slow
@pytest.mark.parametrize("covariate", ["day", "tc"])
@pytest.mark.parametrize("dataset", ["dmetrics2", "dmetrics3"])
@pytest.mark.parametrize("name", ["goel_okumoto", "delayed_s", "weibull", "frechet", "MO"])
def test_no_fit_at_a_given_pace_contradicts_the_status_or_the_intervals(name, dataset, covariate):
    data, key = srmlib.load(dataset), f"beta_{covariate}"
    fit = srmlib.fit(name, data, covariates=covariate)
    table, unit = fit.intervals(), 1 / np.ptp(data.covariates[covariate])
    for beta in unit * np.linspace(-8, 8, 17):
        held = at_pace(name, data, covariate, beta)
        assert held.loglik < fit.loglik + 1e-3
        if held.loglik > fit.loglik - LINE + 0.01:
            assert table.loc[key, "lower"] < beta < table.loc[key, "upper"]
            assert not held.remaining() < table.loc["remaining faults", "lower"]
            assert held.remaining() <= table.loc["remaining faults", "upper"]
    if fit.status == "converged":
        beta = fit.params[key]
        below, top, above = (at_pace(name, data, covariate, beta + x * unit) for x in (-1, 0, 1))
        assert top.loglik == pytest.approx(fit.loglik, abs=1e-6)
        assert max(below.loglik, above.loglik) < fit.loglik - 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("dataset", ["dmetrics1", "dmetrics2", "dmetrics3"])
def test_the_limits_of_the_faults_left_are_on_the_line_with_five_covariates(dataset):
    data = srmlib.load(dataset)
    fit, x = srmlib.fit("GO", data, covariates=FIVE), data.covariates[FIVE].to_numpy()
    whitened = np.linalg.qr(np.column_stack([np.ones(len(x)), x])).Q * math.sqrt(len(x))

    def loss(c, left):
        exposure = np.append(0, np.exp(whitened @ c).cumsum())
        means = -left * np.diff(np.exp(exposure[-1] - exposure))
        return np.nan_to_num(-stats.poisson.logpmf(data.counts, means).sum(), nan=1e10)

    betas = [fit.params[f"beta_{key}"] for key in FIVE]
    start = whitened.T @ (math.log(fit.params["b"]) + x @ betas) / len(x)
    limits = fit.intervals().loc["remaining faults", ["lower", "upper"]]
    [*finite] = filter(math.isfinite, limits)
    for limit in finite:
        c = start
        for left in np.geomspace(fit.remaining(), limit, 8):
            with np.errstate(all="ignore"):
                c = optimize.minimize(loss, c, (left,)).x
        assert fit.loglik + loss(c, limit) == pytest.approx(LINE, abs=0.005)
    assert finite


def test_covariates_that_are_nearly_collinear_give_the_fit_of_their_difference():
    data = srmlib.load("dmetrics3")
    tc = data.covariates["tc"]
    hours = (tc / 7).round(1)
    tables = [{"tc": tc, "h": h} for h in (hours, hours - tc / 7)]
    close, apart = (
        srmlib.fit("delayed_s", FailureCounts(data.counts, None, x), covariates=x) for x in tables
    )
    assert close.status == apart.status == "converged"
    columns = ["estimate", "std_error"]
    ours, theirs = (list(fit.summary().loc["beta_h", columns]) for fit in (close, apart))
    assert ours == pytest.approx(theirs, rel=1e-4)


def test_a_coefficient_keeps_its_value_while_the_models_parameters_run_away():
    data = srmlib.load("dmetrics3")
    fit = srmlib.fit("Chang", data, effort="tc", covariates="cov")
    tc, cov = data.covariates["tc"], data.covariates["cov"]
    held = FailureCounts(data.counts, None, {"x": tc * np.exp(fit.params["beta_cov"] * cov)})
    assert fit.status == "boundary"
    assert srmlib.fit("Chang", held, effort="x").loglik == pytest.approx(fit.loglik, abs=0.01)


def test_a_peak_where_the_plain_formula_loses_its_digits_is_no_limit():
    data, design = srmlib.load("dmetrics3"), {"effort": "tc", "covariates": "cov"}
    fit = srmlib.fit("vtub", data, **design)
    assert fit.status == "converged"
    for b in fit.params["b"] / 1.5, fit.params["b"] * 1.5:
        assert srmlib.fit("vtub", data, fixed={"b": b}, **design).loglik < fit.loglik - 0.1


def test_a_covariate_in_an_idle_interval_changes_nothing():
    counts, hours = [9, 7, 0, 5, 3, 0, 2, 1], [1, 2, 0, 1, 2, 0, 1, 2]
    low, high = (
        srmlib.fit(
            "GO",
            FailureCounts(counts, None, {"hours": hours, "x": [1, 2, x, 3, 1, x, 2, 2]}),
            effort="hours",
            covariates="x",
        )
        for x in (0, 9999)
    )
    assert high.params == pytest.approx(low.params) and high.mean(8) == pytest.approx(27)


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_the_unit_of_a_covariate_changes_only_the_unit_of_its_coefficient(unit):
    x = np.array([1, 2, 3, 1, 2])
    plain, scaled = (
        srmlib.fit("GO", FailureCounts([5, 8, 9, 3, 4], None, {"x": size * x}), covariates="x")
        for size in (1, unit)
    )
    table = scaled.intervals()
    table.loc["beta_x"] *= unit
    assert table.to_numpy() == pytest.approx(plain.intervals().to_numpy(), rel=1e-4)
    errors = scaled.standard_errors() * [1, 1, unit]
    assert errors.to_numpy() == pytest.approx(plain.standard_errors().to_numpy())


@pytest.mark.parametrize("level", [100, -100, 1e4])
def test_a_future_far_from_the_data_follows_the_formula(level):
    data = srmlib.load("dmetrics1")
    fit = srmlib.fit("power_law", data, covariates="cov", future={"cov": level})
    a, b, beta = fit.params.values()
    with np.errstate(over="ignore"):
        so_far, speed = np.exp(beta * data.covariates["cov"]).sum(), np.exp(beta * level)
    assert fit.mean(data.end + 1) == pytest.approx(a * (so_far + speed) ** b)


def test_the_time_of_a_change_counts_as_a_parameter_when_data_are_few():
    with pytest.raises(srmlib.DataError, match=r"5 parameters to estimate, .* only 4 intervals"):
        srmlib.fit("weibull", FailureCounts([6, 6, 6, 6]), change_point=True)


def test_narrow_intervals_have_no_false_gaps():
    changed = srmlib.fit("GO", srmlib.load("ntds"), change_point=105)
    at_a_limit = srmlib.fit("GO", FailureTimes(np.arange(1, 21) ** 0.9))
    assert changed.intervals(0.1).attrs["gaps"] == at_a_limit.intervals(0.05).attrs["gaps"] == {}


def test_a_failed_fit_still_lists_the_parameters_of_its_change():
    overflows = srmlib.Model("mine", "a*t*9^(t + 10^12)")
    fit = srmlib.fit(overflows, srmlib.load("tandem"), change_point=True)
    assert fit.status == "failed" and list(fit.params) == ["a", "change_factor", "change_time"]


def test_a_change_of_pace_may_not_put_a_spike_on_its_failure():
    data = srmlib.load("ntds")
    fit = srmlib.fit("flexible_weibull", data, change_point=True)
    assert fit.status == "converged" and fit.intensity(data.times).max() < 1
    known = srmlib.fit("flexible_weibull", data, change_point=fit.params["change_time"])
    assert fit.loglik == pytest.approx(known.loglik)


def test_the_base_of_a_power_of_time_goes_with_a_change():
    data = srmlib.load("tandem")
    typed = srmlib.fit(srmlib.Model("mine", "a*(1 - k^t)"), data, change_point=True)
    plain = srmlib.fit("GO", data, change_point=True)
    assert typed.params["k"] == pytest.approx(math.exp(-plain.params["b"]))
    for name in "change_time", "change_factor", "remaining faults":
        ours, theirs = (list(x.intervals(names=[name]).iloc[0]) for x in (typed, plain))
        assert ours == pytest.approx(theirs, rel=1e-3)
