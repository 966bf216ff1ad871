"""Seeded properties that hold for every model."""

import numpy as np
import pytest

import srmlib
from srmlib import FailureCounts, FailureTimes
from srmlib.criteria import criteria
from srmlib.inference.simulation import simulate

pytestmark = pytest.mark.filterwarnings("error")

TRUTH = {
    "goel_okumoto": {"b": 0.25},
    "delayed_s": {"b": 0.5},
    "pareto": {"b": 2, "k": 1.5},
    "log_logistic": {"alpha": 3, "beta": 2},
    "weibull": {"b": 0.1, "gamma": 1.5},
    "rayleigh": {"b": 0.03},
    "exponential_power": {"delta": 0.2, "k": 0.9},
    "inverse_exponential": {"b": 0.4},
    "generalized_inverse_exponential": {"alpha": 2, "b": 4},
    "generalized_exponential": {"alpha": 2.5, "b": 0.4},
    "inflection_s": {"b": 0.7, "beta": 9},
    "yamada_exponential": {"alpha": 2, "beta": 0.25, "gamma": 1},
    "yamada_rayleigh": {"alpha": 2, "beta": 0.06, "gamma": 1},
    "hossain_dahiya": {"a": 3000, "b": 0.25, "c": 0.5},
    "pham_2006": {"b": 0.5, "d": 0},
    "pham_2007": {"alpha": 90, "gamma": 0.5, "m0": 180 / np.e, "t0": 2},  # so that m(0) = 0
    "weibull_extension": {"alpha": 0.4, "beta": 0.7, "lambda": 900},
    "flexible_weibull": {"alpha": 0.9, "beta": 2},
    "gamma": {"b": 0.8, "k": 3},
    "log_normal": {"mu": 1, "sigma": 0.7},
    "truncated_normal": {"mu": 3, "sigma": 2.5},
    "truncated_gumbel_max": {"mu": 3, "sigma": 2},
    "truncated_gumbel_min": {"mu": 5, "sigma": 3},
    "frechet": {"b": 3, "k": 1.3},
    "musa_okumoto": {"b": 1.5},
    "power_law": {"b": 0.5},
    "log_linear": {"b": -0.2},
}
FRAMES = {"times": FailureTimes([10]), "counts": FailureCounts([1] * 40, np.arange(1, 41) / 4)}


@pytest.mark.slow
@pytest.mark.parametrize("kind", FRAMES)
@pytest.mark.parametrize("name", srmlib.MODELS)
def test_parameters_are_recovered(name, kind):
    params = {"a": 3000} | TRUTH[name] if "a" in srmlib.MODELS[name].parameters else TRUTH[name]
    truth = srmlib.Curve(name, params, FRAMES[kind])
    data = simulate(truth, 1)
    fit = srmlib.fit(name, data)
    # Twice the gain over the truth is chi-squared: beyond 20 happens once in 2,000 draws.
    assert -1e-6 < fit.loglik - srmlib.Curve(name, params, data).loglik < 10
    for key in fit.standard_errors().dropna().index:  # and so is the gain over each true value
        _, lower, upper = fit.intervals(0.9999, [key]).loc[key]
        assert lower < params[key] < upper, key
    means = truth.mean([3, 6, 10])  # a Poisson count is within four standard deviations
    assert (abs(srmlib.fit(name, data, "lse").mean([3, 6, 10]) - means) < 4 * means**0.5).all()


NESTED = {
    "goel_okumoto": "pareto weibull generalized_exponential inflection_s yamada_exponential "
    "hossain_dahiya gamma truncated_normal truncated_gumbel_max truncated_gumbel_min log_linear",
    "delayed_s": "gamma pham_2006",
    "rayleigh": "weibull yamada_rayleigh",
    "inverse_exponential": "frechet generalized_inverse_exponential",
    "musa_okumoto": "pareto",
    "power_law": "weibull gamma log_logistic log_normal frechet exponential_power "
    "generalized_exponential weibull_extension",
    "log_linear": "inflection_s truncated_normal truncated_gumbel_max truncated_gumbel_min ",
}


def arbitrary(seed):
    """Data from no model in particular: falling, flat, rising, peaked or in two bursts."""
    random = np.random.default_rng(seed)
    size = random.choice([12, 40, 300])
    times = random.beta(*random.uniform(0.3, 4, 2), size)
    if seed % 3 == 0:
        times[::3] = random.beta(20, 5, times[::3].size)
    if seed % 2:
        return FailureCounts(np.histogram(times, 15, (0, 1))[0])
    return FailureTimes(np.sort(times) * 100, end=100)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["mle", "lse"])
@pytest.mark.parametrize("seed", range(12))
def test_a_model_never_fits_worse_than_one_nested_in_it(seed, method):
    data = arbitrary(seed)
    names = {name for inner, outer in NESTED.items() for name in [inner, *outer.split()]}
    fits = {name: srmlib.fit(name, data, method) for name in names}
    for inner, outers in NESTED.items():
        for outer in outers.split():
            if method == "mle":
                assert fits[outer].loglik > fits[inner].loglik - 1e-3, (inner, outer)
            else:
                assert criteria(fits[outer])["r2"] > criteria(fits[inner])["r2"] - 1e-6, outer


@pytest.mark.slow
@pytest.mark.parametrize("name", srmlib.MODELS)
@pytest.mark.parametrize("dataset", ["ntds", "hayakawa_telfar", "pham_weekly"])
def test_the_unit_of_time_changes_nothing(name, dataset):
    data = srmlib.load(dataset)
    fit, times = srmlib.fit(name, data), data.end * np.array([0.3, 1, 1.2])
    for factor in (1e-6, 37.0, 1e8):
        other = srmlib.fit(name, data.scaled(factor))
        shift = data.failures * np.log(factor) * (data.kind == "times")
        assert other.status == fit.status
        assert other.loglik + shift == pytest.approx(fit.loglik, abs=1e-4)
        assert other.mean(times * factor) == pytest.approx(fit.mean(times), rel=1e-4)
        assert other.remaining() == pytest.approx(fit.remaining(), rel=1e-3)
        if fit.status == "converged":  # the parameters are right in the new unit too
            curve = srmlib.Curve(name, other.params, other.data)
            assert curve.loglik == pytest.approx(other.loglik, abs=1e-6)
