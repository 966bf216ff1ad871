"""Effort, covariates and change points, against peers' values and likelihoods written out here."""

import json
import math

import numpy as np
import pandas as pd
import pytest
import sympy as sp
from scipy import optimize, special, stats

import srmlib
from srmlib import DataError, FailureCounts, FailureTimes, cli

ALL = ["day", "tc", "ctc", "cov", "ccov"]
DAILY = srmlib.load("dmetrics2")
SYS1 = FailureTimes(srmlib.load("sys1").times)


def thinning():
    """Counts on DAILY's days from Goel-Okumoto with a = 100, b = 0.04 and beta_tc = 0.005."""
    clock = np.append(0, np.exp(0.005 * DAILY.covariates["tc"]).cumsum())
    return np.random.default_rng(0).poisson(-100 * np.diff(np.exp(-0.04 * clock)))


def counts_loglik(data, a, b, steps):
    """Goel-Okumoto's, where each interval moves the clock by its step."""
    means = -a * np.diff(np.exp(-b * np.append(0, np.cumsum(steps))))
    return (special.xlogy(data.counts, means) - means - special.gammaln(data.counts + 1)).sum()


@pytest.mark.parametrize(
    ("name", "loglik"),
    [("dmetrics1", -33.723581), ("dmetrics2", -44.585683), ("dmetrics3", -40.923041)],
)
def test_covariates_give_pysrats_cloglog_model(name, loglik):
    data = srmlib.load(name)
    fit = srmlib.fit("goel_okumoto", data, covariates=ALL)
    assert (fit.status, fit.k) == ("converged", 7)
    assert fit.loglik == pytest.approx(loglik, abs=1e-6)
    steps = np.exp(data.covariates[ALL] @ [fit.params[f"beta_{key}"] for key in ALL])
    assert counts_loglik(data, fit.params["a"], fit.params["b"], steps) == pytest.approx(fit.loglik)
    assert fit.mean(data.end) == pytest.approx(data.failures)


def test_effort_is_a_plain_fit_on_its_totals():
    a, b = sp.symbols("a b", positive=True)
    hours, counts = np.array([0, 8, 3, 0, 0, 12, 5, 9, 0]), np.array([0, 9, 4, 0, 0, 7, 1, 2, 0])
    data = FailureCounts(counts, covariates=pd.DataFrame({"hours": hours}))
    totals = FailureCounts(counts[hours > 0], hours.cumsum()[hours > 0])
    for model in "weibull", srmlib.Model("mine", a * sp.tanh(b * srmlib.t)):
        fit = srmlib.fit(model, data, effort="hours")
        plain = srmlib.fit(model, totals)
        assert fit.params == pytest.approx(plain.params)
        assert (fit.loglik, fit.k) == (pytest.approx(plain.loglik), plain.k)
        assert fit.remaining() == pytest.approx(plain.remaining())
        assert fit.mean(data.times) == pytest.approx(plain.mean(hours.cumsum()))
        assert fit.intensity([0.5, 2.5, 4.5]) == pytest.approx([0, 3 * plain.intensity(9.5), 0])
    pd.testing.assert_frame_equal(fit.intervals(), plain.intervals())


@pytest.mark.parametrize("name", ["goel_okumoto", "logistic"])
def test_least_squares_with_effort_counts_the_idle_intervals(name):
    hours, counts = np.array([0, 8, 3, 0, 0, 12, 5, 9, 0]), np.array([0, 9, 4, 0, 0, 7, 1, 2, 0])
    data = FailureCounts(counts, covariates={"hours": hours})
    fit = srmlib.fit(name, data, "lse", effort="hours")
    mean = sp.lambdify([srmlib.t, *fit.model.symbols.values()], fit.model.mean)
    start = 1.1 * np.array(list(fit.params.values()))
    best = optimize.curve_fit(mean, hours.cumsum(), data.cumulative, start, ftol=1e-14)[0]
    assert list(fit.params.values()) == pytest.approx(best, rel=1e-5)
    means = np.diff(mean(np.append(0, hours.cumsum()), *best))
    assert fit.loglik == pytest.approx(stats.poisson.logpmf(counts, means).sum(), abs=1e-4)


def test_surpyvals_change_point():
    fit = srmlib.fit("goel_okumoto", SYS1, change_point=True)
    assert (fit.params["change_time"], fit.k, fit.status) == (1056, 4, "converged")
    assert fit.loglik == pytest.approx(-966.157, abs=5e-4)
    assert fit.aic == pytest.approx(8 - 2 * fit.loglik)
    known = srmlib.fit("goel_okumoto", SYS1, change_point=1056)
    assert (known.loglik, known.k) == (pytest.approx(fit.loglik), 3)


@pytest.mark.parametrize("factor", [0.1, 10])
@pytest.mark.parametrize("size", [40, 450])
def test_a_change_in_a_constant_rate_has_a_closed_form(factor, size):
    random = np.random.default_rng(size)
    times = (random.exponential(size=size) / np.repeat([1, factor], size // 2)).cumsum()
    fit = srmlib.fit("constant_rate", FailureTimes(times), change_point=True)

    def loglik(before, at):
        after = size - before
        return before * np.log(before / at) + after * np.log(after / (times[-1] - at)) - size

    best = max(loglik(n - late, times[n - 1]) for n in range(5, size - 4) for late in (0, 1))
    assert fit.loglik == pytest.approx(best)
    assert np.log(fit.intensity(times)).sum() - fit.mean(times[-1]) == pytest.approx(best)


def test_a_change_in_counts_is_found_with_effort_too():
    hours = np.tile([10.0, 30, 20], 8)
    steps = hours * np.repeat([1, 4], [10, 14])
    means = -5000 * np.diff(np.exp(-0.002 * np.append(0, steps.cumsum())))
    data = FailureCounts(means.round(), covariates={"hours": hours})
    fit = srmlib.fit("goel_okumoto", data, effort="hours", change_point=True)
    truth = {"a": 5000, "b": 0.002, "change_factor": 4, "change_time": 10}
    assert fit.params == pytest.approx(truth, rel=0.01)


def test_a_change_cannot_sit_in_the_last_few_failures():
    times = np.append(np.arange(1.0, 21), 20 + np.arange(1, 4) / 1000)
    fit = srmlib.fit("constant_rate", FailureTimes(times), change_point=True)
    assert (times > fit.params["change_time"] + 1e-9).sum() >= 5
    with pytest.raises(DataError, match="5 failures"):
        srmlib.fit("goel_okumoto", FailureTimes(times[:9]), change_point=True)


def test_errors_and_limits_allow_for_the_coefficients():
    data, names = DAILY.with_counts(thinning()), ["a", "b", "beta_tc"]
    fit, tc = srmlib.fit("GO", data, covariates="tc"), data.covariates["tc"]
    best = np.array([fit.params[key] for key in names])

    def loglik(p):
        return counts_loglik(data, p[0], p[1], np.exp(p[2] * tc))

    h = np.diag(1e-4 * best)
    corners = [(1, 1), (1, -1), (-1, 1), (-1, -1)]
    hessian = [
        [sum(s * r * loglik(best + s * i + r * j) for s, r in corners) for i in h] for j in h
    ]
    errors = np.sqrt(np.linalg.inv(-np.array(hessian) / 4).diagonal()) * h.diagonal()
    assert list(fit.standard_errors()) == pytest.approx(errors, rel=2e-3)

    def profile(name, value):
        def free(x):
            p = dict(zip(names, [*np.exp(x[:2]), x[2] / 100], strict=True))
            if name == "remaining faults":
                p["a"] = value * np.exp(p["b"] * np.exp(p["beta_tc"] * tc).sum())
            return -loglik([(p | {name: value})[key] for key in names])

        start = [*np.log(best[:2]), 100 * best[2]]
        return -optimize.minimize(free, start, method="Nelder-Mead", options={"fatol": 1e-8}).fun

    for name, row in fit.intervals(0.8).iterrows():
        for limit in row[["lower", "upper"]]:
            deviate = math.sqrt(2 * (fit.loglik - profile(name, limit)))
            assert deviate == pytest.approx(stats.norm.ppf(0.9), rel=1e-3), name


def test_a_runaway_coefficient_is_a_boundary():
    holiday = np.array([0, 0, 1, 0, 0, 1, 0, 0])
    data = FailureCounts([9, 7, 0, 5, 3, 0, 2, 1], covariates={"holiday": holiday})
    fit = srmlib.fit("goel_okumoto", data, covariates="holiday")
    working = srmlib.fit("goel_okumoto", FailureCounts(data.counts[holiday == 0]))
    assert (fit.status, fit.params["beta_holiday"]) == ("boundary", -math.inf)
    assert fit.loglik == pytest.approx(working.loglik, abs=1e-4)
    assert fit.params["a"] == pytest.approx(working.params["a"], rel=1e-3)
    assert "beta_holiday -> -inf" in fit.message


def test_the_future_is_given_or_assumed_aloud(capsys):
    found = -100 * np.diff(np.exp(-0.001 * np.append(0, DAILY.covariates["ctc"])))
    fit = srmlib.fit("goel_okumoto", DAILY.with_counts(found.round()), effort="tc")
    tc, left, b = DAILY.covariates["tc"], fit.remaining(), fit.params["b"]
    assert fit.mean(DAILY.end) and capsys.readouterr().err == ""
    recent = tc.tail(9).mean()
    assert fit.expected(33, 35) == pytest.approx(-left * np.expm1(-b * 2 * recent))
    assert fit.reliability(1) and f"tc at {recent:.4g}" in fit.message
    [said] = capsys.readouterr().err.splitlines()
    assert said.startswith("Warning") and f"tc at {recent:.4g}" in said

    planned = fit.planned({"tc": [100, 0, 20]})
    assert planned.expected(33, 37) == pytest.approx(-left * np.expm1(-b * 140))
    assert planned.remaining() == left and "recent" not in planned.message
    options = {"replicates": 40, "progress": False}
    much, none = (fit.forecast(5, future={"tc": level}, **options) for level in (400, 0))
    assert much["lower"] < much["expected"] < much["upper"] and list(none) == [0, 0, 0]
    assert capsys.readouterr().err == ""


def test_covariates_follow_the_data():
    assert list(DAILY.until(3).covariates["tc"]) == [68, 225, 190]
    fit, scaled = (srmlib.fit("GO", data, covariates="tc") for data in (DAILY, DAILY.scaled(24)))
    assert scaled.params["beta_tc"] == pytest.approx(fit.params["beta_tc"], rel=1e-5)
    assert fit.simulate(0).covariates.equals(DAILY.covariates)
    assert fit.plot().lines[-1].get_xdata()[-1] == DAILY.end
    table = srmlib.compare(DAILY, ["GO", "delayed_s", "JM"], covariates=["tc"]).set_index("model")
    assert table.loc["goel_okumoto", "aic"] == pytest.approx(fit.aic)
    assert table.loc["jelinski_moranda", "status"] == "failed"


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (SYS1, {"effort": "tc"}, "need counts"),
        (DAILY, {"effort": "hours"}, "no column of numbers 'hours'.*tc"),
        (srmlib.load("dmetrics1"), {"effort": "cov"}, "0 in interval 17"),
        (DAILY, {"covariates": ["tc", "tc"]}, "no data can separate"),
        (DAILY, {"covariates": ["tc"], "method": "lse"}, "need a likelihood"),
        (DAILY, {"change_point": 40}, "below 33"),
        (SYS1, {"change_point": 1}, "a failure on each side"),
        (DAILY, {"effort": "tc", "future": {"cov": 1}}, "future= must.*tc"),
        (DAILY, {"effort": "tc", "future": {"tc": -1}}, "negative"),
        (DAILY, {"future": {"tc": 1}}, "this fit has none"),
        (DAILY.until(6), {"covariates": ALL}, "7 parameters"),
        (FailureCounts([3, 2, 1], covariates={"x": [0.1] * 3}), {"covariates": "x"}, "must vary"),
    ],
)
def test_mistakes_are_named(data, options, message):
    with pytest.raises(DataError, match=message):
        srmlib.fit("goel_okumoto", data, **options)


@pytest.mark.parametrize(
    ("covariates", "message"),
    [
        ({"x": [1, 2]}, "2 rows"),
        ({"x": [1, None, 3]}, "x in interval 2"),
        ({"x": "abc"}, "numbers"),
    ],
)
def test_covariates_are_checked(covariates, message):
    with pytest.raises(DataError, match=message):
        FailureCounts([3, 2, 1], covariates=covariates)


def test_from_a_file_on_the_command_line(tmp_path, capsys):
    file = tmp_path / "weekly.csv"
    file.write_text("week,hours,failures\n4,10,1\n3,40,4\n2,0,0\n1,20,9\n")
    assert cli.main(["fit", str(file), "--effort", "Hours", "--model", "GO", "--json"]) == 0
    [found] = json.loads(capsys.readouterr().out)["fits"]
    assert found["loglik"] == pytest.approx(
        srmlib.fit("GO", FailureCounts([9, 4, 1], [20, 60, 70])).loglik
    )
    file.write_text("week,hours,failures\n1,20,9\n2,n/a,4\n")
    assert cli.main(["fit", str(file), "--effort", "hours"]) == 2
    assert "row 3" in capsys.readouterr().err
    assert cli.main(["forecast", "dmetrics1", "--covariates", "tc"]) == 2  # and not ignored
    assert cli.main(["fit", "dmetrics3", "--model", "GO", "--change-point"]) == 0
    assert "change_time=" in capsys.readouterr().out


def test_rows_that_are_no_intervals_carry_no_covariates():
    frame = pd.DataFrame({"T": [0, 5, 9, 12], "CFC": [0, 4, 6, 7], "E": [0, 2, 3, 1]})
    assert list(srmlib.read(frame).covariates["E"]) == [2, 3, 1]
    frame["T"] = [3, 5, 5, 12]
    assert srmlib.read(frame).covariates.empty
    with pytest.raises(DataError, match="one row an interval"):
        srmlib.read(frame, covariates="E")


@pytest.mark.slow
def test_the_p_value_of_a_change_is_the_closed_forms_and_not_chi_squareds():
    counts = np.array([6, 4, 7, 5, 6, 9, 11, 8, 10, 9])

    def statistic(counts):
        before, k, n = counts.cumsum(-1)[..., 1:-2], np.arange(2, 9), counts.sum(-1, keepdims=True)
        gain = special.xlogy(before, before / k) + special.xlogy(
            n - before, (n - before) / (10 - k)
        )
        allowed = np.minimum(before, n - before) >= 5
        return 2 * np.where(allowed, gain - n * np.log(n / 10), 0).max(-1)

    null = statistic(np.random.default_rng(0).poisson(counts.mean(), (20_000, 10)))
    exact = (null >= statistic(counts)).mean()
    fit = srmlib.fit("constant_rate", FailureCounts(counts), change_point=True)
    found = fit.change_test(199, progress=False)
    assert found["statistic"] == pytest.approx(statistic(counts))
    assert abs(found["p_value"] - exact) < 3 * math.sqrt(exact * (1 - exact) / 199)
    assert found["p_value"] > 2 * stats.chi2.sf(found["statistic"], 1)


@pytest.mark.parametrize(
    ("name", "effort", "time", "seek"),
    [
        ("dmetrics3", None, 13, False),
        ("dmetrics3", "tc", 13, False),
        ("dmetrics2", None, 20, False),
        ("dmetrics1", "tc", 15, True),
    ],
)
def test_a_change_with_two_peaks_gets_the_higher(name, effort, time, seek):
    data = srmlib.load(name)
    steps = data.covariates[effort].to_numpy() if effort else np.ones(data.times.size)

    def loss(x):
        quickened = steps * np.where(data.times > time, np.exp(x[2]), 1)
        return -counts_loglik(data, np.exp(x[0]), np.exp(x[1]) / steps.sum(), quickened)

    with np.errstate(all="ignore"):
        best = min(optimize.minimize(loss, [4, 0, start]).fun for start in (0, 1, 2, 3))
    fit = srmlib.fit("GO", data, effort=effort, change_point=seek or time)
    assert (fit.status, fit.loglik) == ("converged", pytest.approx(-best, abs=1e-4))
    assert fit.remaining() < 1


def test_limits_follow_a_ridge_that_curves():
    data = srmlib.load("dmetrics3")
    fit, x = srmlib.fit("GO", data, covariates=ALL), data.covariates[ALL].to_numpy()
    x = np.column_stack([np.ones(len(x)), (x - x.mean(0)) / x.std(0)])

    def loss(c):  # of a Poisson regression, which is the model's limit as a grows
        return -stats.poisson.logpmf(data.counts, np.exp(x @ c)).sum()

    assert fit.loglik + optimize.minimize(loss, np.zeros(6)).fun < stats.chi2.ppf(0.95, 1) / 2
    limits = fit.intervals()
    assert limits.loc["a", "upper"] == limits.loc["remaining faults", "upper"] == math.inf
    assert limits.loc["b", "lower"] == 0


def test_a_covariate_far_from_zero_gives_the_same_fit():
    counts, hours = [9, 7, 8, 5, 6, 3, 4, 2, 2, 1, 1, 0], np.array([5, 4, 6, 4, 6, 3] * 2)
    near, far = (
        srmlib.fit("GO", FailureCounts(counts, covariates={"h": hours + shift}), covariates="h")
        for shift in (0, 2000)
    )
    assert far.loglik == pytest.approx(near.loglik) and "measured from 2003" in far.message
    names = ["a", "beta_h", "remaining faults"]
    pd.testing.assert_frame_equal(
        far.intervals(names=names), near.intervals(names=names), rtol=0.02
    )
    coming = far.planned({"h": 2005}).expected(12, 15)
    assert coming == pytest.approx(near.planned({"h": 5}).expected(12, 15), rel=1e-4)


def test_a_change_is_not_sought_where_a_covariate_already_makes_one():
    data = FailureCounts([9, 7, 8, 5, 16, 13, 4, 2, 2, 6], covariates={"phase": [0] * 4 + [1] * 6})
    fit = srmlib.fit("GO", data, covariates="phase", change_point=True)
    known = [srmlib.fit("GO", data, covariates="phase", change_point=t) for t in (2, 3, 5, 6, 7, 8)]
    assert fit.loglik == pytest.approx(max(each.loglik for each in known), abs=1e-4)


def test_compare_takes_covariates_from_an_iterator():
    table = srmlib.compare(DAILY, ["GO", "delayed_s"], covariates=iter(["tc"]))
    assert list(table["k"]) == [3, 3]


def test_effort_that_is_a_running_total_gets_a_warning(capsys):
    assert cli.main(["fit", "dmetrics3", "--model", "GO", "--effort", "ctc"]) == 0
    assert capsys.readouterr().err.startswith("Warning: ctc never falls")


def test_the_advice_for_a_log_of_weekdays_keeps_its_effort():
    days = pd.bdate_range("2024-07-01", periods=8).strftime("%Y-%m-%d")
    log = pd.DataFrame({"date": days, "failures": [5, 4, 4, 3, 2, 2, 1, 1], "hours": [8, 6] * 4})
    with pytest.raises(DataError, match='time_column="none"'):
        srmlib.read(log, per="day", covariates="hours")
    data = srmlib.read(log, time_column="none", covariates="hours")
    assert list(data.covariates["hours"]) == [8, 6] * 4


@pytest.mark.parametrize("option", [{"effort": ["tc"]}, {"covariates": 3}])
def test_a_column_is_named_by_text(option):
    with pytest.raises(srmlib.DataError, match="no column of numbers"):
        srmlib.fit("GO", srmlib.load("dmetrics3"), **option)
