"""The estimator: closed forms, reference values, statuses and awkward data."""

import math
import pickle
from functools import cache
from pathlib import Path

import exact
import mpmath as mp
import numpy as np
import pandas as pd
import pytest
import sympy as sp
from scipy import optimize, stats

import srmlib
from srmlib import DataError, FailureCounts, FailureTimes, Model, t
from srmlib.bisection import bisect
from srmlib.criteria import criteria
from srmlib.solver.likelihood import Likelihood
from srmlib.solver.unscaled import UnscaledMean

pytestmark = pytest.mark.filterwarnings("error")
load = cache(srmlib.load)
NTDS, WEEKS, FLAT = load("ntds"), load("musa_weekly"), load("hayakawa_telfar").scaled(0.1)
REFERENCE = pd.read_csv(Path(__file__).parent / "reference" / "musa_loglik.csv")


def loglik_of_curve(fit):
    data = fit.data
    if data.kind == "times":
        return np.log(fit.intensity(data.times)).sum() - (fit.mean(data.end) - fit.mean(0))
    return stats.poisson.logpmf(data.counts, np.diff(fit.mean(np.append(0, data.times)))).sum()


@pytest.mark.parametrize("name", REFERENCE["model"].unique())
def test_the_best_known_likelihoods_on_musas_data(name):
    rows = REFERENCE[REFERENCE["model"] == name]
    assert len(rows) == 32
    for row in rows.itertuples():
        fit = srmlib.fit(name, load(row.dataset))
        if fit.status == "converged" and fit.remaining() < fit.data.failures:
            # Any method finds a plain maximum, so a higher one would mean another model.
            assert fit.loglik < row.loglik + 0.01, row
        assert fit.loglik > row.loglik - 0.01, row
        assert fit.loglik == pytest.approx(loglik_of_curve(fit), abs=1e-4), row
        if fit.status == "converged":
            assert np.isfinite(list(fit.params.values())).all(), row


@pytest.mark.slow
@pytest.mark.parametrize("name", srmlib.MODELS)
@pytest.mark.parametrize("dataset", ["ntds", "hayakawa_telfar", "sys27g", "musa_weekly"])
def test_no_likelihood_is_rounding_error(name, dataset):
    """At the solver's own stopping point, however extreme, 60 digits or more give the same."""
    data = load(dataset).scaled(1 / load(dataset).end)
    fit = srmlib.fit(name, data)
    assert fit.loglik == pytest.approx(loglik_of_curve(fit), abs=1e-4)
    found = fit.function
    with mp.workdps(400):
        params = exact.parameters(found.unscaled, found.u, mp.exp(found.log_scale))
        assert fit.loglik == pytest.approx(exact.loglik(fit.model, params, data), abs=1e-4)


@pytest.mark.parametrize(
    ("name", "data", "fixed", "params", "loglik"),
    [
        ("goel_okumoto", NTDS, {}, [33.9935, 0.00579016], -82.69015),
        ("weibull", NTDS, {}, [27.5252, 0.00107245, 1.43080], -81.4089),
        ("delayed_s", NTDS, {}, [27.4915, 0.0185792], -80.9180),
        ("log_logistic", NTDS, {}, [29.3064, 90.9235, 2.03890], -80.22445),
        ("pareto", load("prasad_2011").scaled(0.01), {"k": 2}, [38.45271, 6.520397, 2], 18.1156),
        ("inverse_exponential", FLAT, {}, [38.07701, 0.223880], -28.7713),
        ("weibull_extension", FLAT.scaled(0.1), {"beta": 0.5}, [2.543665, 0.5, 9.69259], 52.7633),
    ],
)
def test_maxima_found_by_other_means(name, data, fixed, params, loglik):
    fit = srmlib.fit(name, data, fixed=fixed)
    assert fit.status == "converged"
    assert list(fit.params.values()) == pytest.approx(params, rel=1e-5)
    assert fit.loglik == pytest.approx(float(exact.loglik(fit.model, fit.params, data)), abs=1e-9)
    assert fit.loglik == pytest.approx(loglik, abs=1e-4)
    assert fit.aic == pytest.approx(2 * (len(params) - len(fixed)) - 2 * fit.loglik)


def test_the_power_law_has_a_closed_form():
    data = FailureTimes(NTDS.times, end=300)
    b = 26 / np.log(300 / data.times).sum()
    assert srmlib.fit("power_law", data).params == pytest.approx({"a": 26 / 300**b, "b": b}, 1e-9)


@pytest.mark.parametrize("name", ["weibull", "gamma", "log_normal", "inflection_s"])
@pytest.mark.parametrize("data", [NTDS, load("pham_weekly")])
def test_scipy_reaches_the_same_maximum_on_the_same_derivatives(name, data):
    objective = Likelihood(UnscaledMean(srmlib.MODELS[name], data.end, {}), data)
    with np.errstate(all="ignore"):
        found = optimize.minimize(
            lambda u: -objective(u).value,
            np.zeros(2),
            jac=lambda u: -objective(u).gradient,
            hess=lambda u: -objective(u).hessian,
            method="trust-exact",
        )
    assert srmlib.fit(name, data).loglik == pytest.approx(-found.fun, abs=1e-7)


@pytest.mark.parametrize("data", [NTDS, WEEKS])
@pytest.mark.parametrize(("name", "fixed"), [("delayed_s", {}), ("weibull", {"gamma": 1.2})])
def test_bisection_agrees(name, fixed, data):
    assert bisect(name, data, (1e-4, 0.9), fixed) == pytest.approx(
        srmlib.fit(name, data, fixed=fixed).params, rel=1e-7
    )


def test_bisection_says_when_there_is_no_root():
    with pytest.raises(DataError, match="same sign"):
        bisect("goel_okumoto", FLAT, (0.001, 3))


@pytest.mark.parametrize("name", ["goel_okumoto", "generalized_exponential", "inflection_s"])
@pytest.mark.parametrize("data", [NTDS, load("pham_weekly")])
def test_least_squares_agrees_with_curve_fit(name, data):
    fit = srmlib.fit(name, data, "lse")
    function = sp.lambdify([t, *fit.model.symbols.values()], fit.model.mean)
    start = 1.2 * np.array(list(fit.params.values()))
    found = optimize.curve_fit(function, data.times, data.cumulative, start, xtol=1e-13, ftol=1e-13)
    assert list(fit.params.values()) == pytest.approx(found[0], rel=1e-5)
    assert fit.loglik == pytest.approx(loglik_of_curve(fit))


def test_a_far_start_is_not_given_up_too_soon():
    """The nearest optimum of the truncated Gumbel is worse than its Goel-Okumoto limit."""
    fits = [
        srmlib.fit(m, load("ntds_extended"), "lse")
        for m in ("truncated_gumbel_min", "goel_okumoto")
    ]
    assert criteria(fits[0])["r2"] == pytest.approx(criteria(fits[1])["r2"], abs=1e-6)


@pytest.mark.parametrize("dataset", ["pham_weekly", "musa_weekly", "sys1g"])
def test_least_squares_does_not_chase_rounding_error(dataset):
    """Pham 2007 tends to a parabola as gamma -> 0, where its formula cancels to nothing."""
    data = load(dataset)
    parabola = np.polyval(np.polyfit(data.times**2, data.cumulative, 1), data.times**2)
    limit = ((parabola - data.cumulative) ** 2).sum() / (data.times.size - 4)
    fit = srmlib.fit("pham_2007", data, "lse")
    assert fit.status == "boundary"
    assert limit <= criteria(fit)["mse"] < limit * 1.0001
    assert (fit.params["alpha"], fit.params["gamma"]) == (math.inf, 0)
    assert "power law" not in fit.message  # the parabola starts above zero


@pytest.mark.parametrize(("name", "fixed"), [("goel_okumoto", {}), ("exponential_power", {"k": 1})])
def test_no_growth_means_no_finite_maximum(name, fixed):
    fit = srmlib.fit(name, FLAT, fixed=fixed)
    assert fit.status == "boundary"
    assert fit.loglik == pytest.approx(30 * math.log(30 / FLAT.end) - 30, abs=1e-6)
    assert fit.params["a"] == fit.remaining() == math.inf
    assert "constant failure rate" in fit.message
    assert fit.mean([0, 5, 40]) == pytest.approx(np.array([0, 5, 40]) * 30 / FLAT.end, rel=1e-4)
    assert fit.summary().loc["a", "note"] == "runs to inf"
    assert math.isnan(fit.summary().loc["a", "estimate"])


@pytest.mark.parametrize(
    ("name", "dataset", "limit", "words"),
    [
        ("pareto", "ntds", "goel_okumoto", "Goel-Okumoto"),
        ("pareto", "sys1", "musa_okumoto", "Musa-Okumoto"),
        ("truncated_normal", "sys1", "goel_okumoto", "Goel-Okumoto"),
        ("truncated_normal", "hayakawa_telfar", "log_linear", "exponentially rising"),
        ("yamada_exponential", "ntds", "goel_okumoto", "Goel-Okumoto"),
        ("pham_2006", "ntds", "delayed_s", "delayed S"),
        ("log_normal", "ss1b", "power_law", "power law"),
        ("frechet", "ss1bg", "power_law", "power law"),
    ],
)
def test_a_boundary_is_the_limit_that_it_names(name, dataset, limit, words):
    fit, simpler = srmlib.fit(name, load(dataset)), srmlib.fit(limit, load(dataset))
    assert (fit.status, simpler.status) == ("boundary", "converged")
    assert words in fit.message
    assert fit.loglik == pytest.approx(simpler.loglik, abs=1e-3)
    assert fit.remaining() == pytest.approx(simpler.remaining(), rel=1e-3)


@pytest.mark.parametrize(
    ("name", "names"), [("yamada_rayleigh", ("alpha", "gamma")), ("pham_2007", ("m0", "t0"))]
)
def test_inseparable_parameters_are_named(name, names):
    fit = srmlib.fit(name, NTDS)
    assert fit.unidentified == names
    assert " and ".join(names) in fit.message
    assert fit.summary().loc[list(names), "estimate"].isna().all()
    pinned = srmlib.fit(name, NTDS, fixed={names[0]: fit.params[names[0]]})
    assert pinned.unidentified == ()
    assert pinned.loglik == pytest.approx(fit.loglik, abs=1e-6)


@pytest.mark.parametrize("method", ["mle", "lse"])
@pytest.mark.parametrize("name", ["weibull", "log_normal", "truncated_gumbel_max"])
def test_fixing_any_parameter_at_its_estimate_changes_nothing(name, method):
    fit = srmlib.fit(name, NTDS, method)
    for fixed in [{key: value} for key, value in fit.params.items()] + [fit.params]:
        again = srmlib.fit(name, NTDS, method, fixed)
        assert again.params == pytest.approx(fit.params, rel=1e-6)
        assert again.k == 3 - len(fixed)


def test_a_parameter_can_be_fixed_at_an_edge_where_the_model_survives():
    fit = srmlib.fit("inflection_s", NTDS, fixed={"beta": 0})
    assert fit.loglik == pytest.approx(srmlib.fit("goel_okumoto", NTDS).loglik, abs=1e-9)


A, B, C = sp.symbols("a b c", positive=True)


@pytest.mark.slow
@pytest.mark.parametrize(
    "mean",
    [
        A * sp.tanh(B * t),
        A / (1 + C * sp.exp(-B * t)),  # logistic: starts from an offset
        A * sp.exp(-C * sp.exp(-B * t)),  # Gompertz
        A * (1 - (1 + (t / B) ** C) ** -2),  # Burr
        A * sp.atan(B * t),
        A * sp.erf(B * t),
        A * (1 - (1 + B * t / (1 + B)) * sp.exp(-B * t)),  # Lindley: depends on the unit of time
        A * (1 - sp.exp(-B * t)) + C * t,
        A * (1 - sp.uppergamma(C, B * t) / sp.gamma(C)),
        sp.log(1 + A * B * t) / B,
        A * (1 - sp.exp(-sp.Piecewise((B * t, t <= 7.5), (7.5 * B + C * (t - 7.5), True)))),
        A * sp.sqrt(t) / (sp.sqrt(t) + B),
    ],
    ids=str,
)
@pytest.mark.parametrize(
    "data", [load("ntds_extended"), load("pham_weekly")], ids=["times", "counts"]
)
def test_a_users_model_gets_the_same_care(mean, data):
    fit = srmlib.fit(Model("mine", mean), data)
    assert fit.status != "failed"
    assert fit.loglik == pytest.approx(loglik_of_curve(fit), abs=1e-5)
    plain = sp.lambdify([t, *fit.model.symbols.values()], mean, ["scipy", "numpy"])

    def cost(logs):
        def m(at):
            return plain(at, *np.exp(logs))

        if data.kind == "counts":
            return -stats.poisson.logpmf(data.counts, np.diff(m(np.append(0, data.times)))).sum()
        rates = (m(data.times + 1e-4) - m(data.times - 1e-4)) / 2e-4
        return m(data.end) - m(0.0) - np.log(rates).sum()

    with np.errstate(all="ignore"):
        best = optimize.differential_evolution(
            lambda logs: np.nan_to_num(cost(logs), nan=1e9, posinf=1e9),
            [(-8, 7)] * fit.k,
            rng=1,
            maxiter=60,
        )
    assert fit.loglik > -best.fun - 1e-4


AWKWARD = {
    "ties": FailureTimes([2, 2, 2, 5, 5, 9, 14, 14, 30], end=40),
    "all tied": FailureTimes([5, 5, 5, 5, 5], end=8),
    "all tied at the end": FailureTimes([5, 5, 5, 5, 5]),
    "time zero": FailureTimes([0, 1, 3, 4, 8, 15, 30], end=40),
    "empty and uneven": FailureCounts([0, 4, 0, 7, 1, 0, 0], [0.5, 2, 2.1, 9, 30, 31, 50]),
    "first interval": FailureCounts([9, 0, 0, 0, 0]),
    "middle interval": FailureCounts([0, 0, 9, 0, 0]),
    "last interval": FailureCounts([0, 0, 0, 0, 9]),
    "one failure": FailureTimes([3], end=10),
    "straggler": FailureCounts([9000, 900, 90, 9] + [0] * 995 + [1]),
}


@pytest.mark.slow
@pytest.mark.parametrize("method", ["mle", "lse"])
@pytest.mark.parametrize("case", AWKWARD)
def test_awkward_data_get_an_answer_or_a_reason(case, method):
    data = AWKWARD[case]
    table = srmlib.compare(data, method=method)
    assert len(table) == 27
    assert not table["message"].str.contains("Error|Warning").any()
    for row in table.query("status != 'failed'").itertuples():
        assert not math.isnan(row.sae + row.remaining), row
        if row.status == "converged":
            assert np.isfinite(list(row.params.values())).all(), row
        if data.kind == "counts" and method == "mle":  # nothing beats a mean for every interval
            assert row.loglik < stats.poisson.logpmf(data.counts, data.counts).sum() + 1e-6, row


def test_all_failures_in_one_interval():
    fit = srmlib.fit("goel_okumoto", AWKWARD["first interval"])
    assert fit.status == "boundary"
    assert fit.params == pytest.approx({"a": 9, "b": math.inf})
    assert fit.loglik == pytest.approx(stats.poisson.logpmf(9, 9), abs=1e-6)
    assert "one interval" in fit.message


@pytest.mark.parametrize("name", ["generalized_exponential", "truncated_gumbel_max", "weibull"])
def test_one_failure_in_a_narrow_interval_reaches_the_highest_possible_likelihood(name):
    fit = srmlib.fit(name, FailureCounts([0] * 63 + [1] + [0] * 44))
    assert fit.status == "boundary"
    assert fit.loglik == pytest.approx(stats.poisson.logpmf(1, 1), abs=0.01)


def test_a_maximum_thousands_of_steps_away():
    """For huge b the first interval holds log(b) of a log(1 + b t), and the rest is log 8."""
    fit = srmlib.fit("musa_okumoto", FailureCounts([2999, 0, 1, 0, 0, 0, 0, 0]))
    best = stats.poisson.logpmf(2999, 2999) + math.log(math.log(3 / 2) / math.log(8)) - 1
    assert fit.loglik == pytest.approx(best, abs=1e-3)


def test_a_second_peak_of_a_model_without_a_scale():
    """Hossain-Dahiya near c = 1 is a steady rate that stops: far better than its Goel-Okumoto."""
    data = load("sys6").until(4432)
    witness = {"a": 4.379, "b": 0.01748, "c": 1 - mp.exp(-62.7)}
    better = exact.loglik(srmlib.MODELS["hossain_dahiya"], witness, data)
    assert srmlib.fit("hossain_dahiya", data).loglik >= better
    assert better > srmlib.fit("goel_okumoto", data).loglik + 8


@pytest.mark.parametrize("dataset", ["pham_weekly", "sys14c"])
def test_faults_left_that_depend_on_a_parameter_without_effect_have_no_estimate(dataset):
    """Hossain-Dahiya's c adds -log(1 - c) faults, which may all come long after the data."""
    fit, simpler = (srmlib.fit(name, load(dataset)) for name in ("hossain_dahiya", "goel_okumoto"))
    held = srmlib.fit("hossain_dahiya", fit.data, fixed={"c": 1 - 1e-3})
    assert [fit.loglik, held.loglik] == pytest.approx([simpler.loglik] * 2, abs=1e-3)
    assert held.remaining() == pytest.approx(simpler.remaining() + math.log(1e3), rel=1e-3)
    assert fit.remaining() == math.inf and "no ceiling" in fit.message


def test_an_unbounded_likelihood_fails_and_has_no_curve():
    fit = srmlib.fit("weibull", AWKWARD["all tied"])
    assert fit.status == "failed"
    assert math.isnan(fit.loglik)
    with pytest.raises(DataError, match="without limit"):
        fit.mean(1)


def test_a_failure_at_time_zero():
    data = AWKWARD["time zero"]
    b = optimize.brentq(lambda b: 7 / b - data.times.sum() - 7 * 40 / np.expm1(40 * b), 1e-3, 1)
    assert srmlib.fit("goel_okumoto", data).params["b"] == pytest.approx(b, rel=1e-8)
    assert srmlib.fit("weibull", data, fixed={"gamma": 1}).params["b"] == pytest.approx(b, rel=1e-8)
    for name in ("weibull", "delayed_s", "pareto", "musa_okumoto", "log_normal"):
        with pytest.raises(DataError, match="failure at time 0"):
            srmlib.fit(name, data)


def test_a_straggler_beyond_floating_point():
    """Geometric counts have a closed form, although exp(-b t) underflows at the last one."""
    data = AWKWARD["straggler"]
    b = math.log1p(1 / (data.counts @ (data.times - 1) / data.failures))
    assert b * 999 > 745
    assert srmlib.fit("goel_okumoto", data).params["b"] == pytest.approx(b, rel=1e-7)


def test_many_failures_give_the_closed_form():
    times = np.sort(np.random.default_rng(3).power(0.6, 50_000))
    b = times.size / -np.log(times).sum()
    assert srmlib.fit("power_law", FailureTimes(times, 1)).params["b"] == pytest.approx(b, 1e-9)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("nope", NTDS), "Choose from: goel_okumoto"),
        (("weibull", [1, 2, 3]), "FailureTimes"),
        (("weibull", NTDS, "em"), "'mle' or 'lse'"),
        (("weibull", NTDS, "mle", {"k": 2}), "Choose from: a, b, gamma"),
        (("weibull", NTDS, "mle", {"gamma": -1}), "above 0"),
        (("weibull", NTDS, "mle", {"b": 0}), "above 0"),
        (("weibull", NTDS, "mle", {"b": "1"}), "number"),
        (("hossain_dahiya", NTDS, "mle", {"c": 2}), "below 1"),
        (("weibull", FailureTimes([1, 2])), "3 parameters.*only 2"),
        ((Model("falling", A * sp.exp(-B * t)), NTDS), "rise"),
        ((Model("unknown", A * sp.Function("f")(B * t)), NTDS), "cannot be evaluated"),
    ],
)
def test_bad_arguments(arguments, words):
    with pytest.raises(DataError, match=words):
        srmlib.fit(*arguments)


@pytest.mark.parametrize(
    "mean", [A * sp.Min(B * t, 1), A * sp.Piecewise((t, t < B), (B, True)), A * sp.Abs(t - B)]
)
def test_a_model_with_a_movable_kink_is_refused(mean):
    with pytest.raises(DataError, match="smooth in its parameters"):
        Model("kinked", mean)


def test_a_total_that_another_parameter_can_stand_in_for_is_named():
    assert srmlib.fit(Model("m", A * C * (1 - sp.exp(-B * t))), NTDS).unidentified == ("a", "c")


def test_a_limit_behind_redundant_parameters_is_no_optimum():
    data = FailureCounts([30, 12, 4, 1, 0, 0, 0, 0, 0, 0])
    fit = srmlib.fit("pham_2007", data)
    assert fit.loglik == pytest.approx(srmlib.fit("delayed_s", data).loglik, abs=1e-5)
    assert fit.status == "boundary"


def test_the_same_curve_has_the_same_hazard():
    fit = srmlib.fit("log_linear", NTDS)
    assert fit.hazard(250) == pytest.approx(-fit.params["b"])


RISING = FailureCounts([1, 3, 2, 5, 4, 8, 7, 12, 11, 15])


@pytest.mark.parametrize(
    ("name", "data", "limit"),
    [
        ("hossain_dahiya", RISING, Model("constant", A * t)),
        ("exponential_power", RISING, "power_law"),
        ("inflection_s", FLAT, "log_linear"),
        ("truncated_gumbel_min", FLAT, "log_linear"),
    ],
)
def test_a_boundary_fit_forecasts_as_its_limit_does(name, data, limit):
    fit, simpler = srmlib.fit(name, data), srmlib.fit(limit, data)
    assert fit.mean(30 * data.end) == pytest.approx(simpler.mean(30 * data.end), rel=1e-3)
    assert fit.time_to_intensity(fit.intensity(data.end) / 10) == math.inf


def test_a_fit_survives_pickling():
    fit = srmlib.fit("gamma", NTDS)
    assert pickle.loads(pickle.dumps(fit)).mean(100) == fit.mean(100)
