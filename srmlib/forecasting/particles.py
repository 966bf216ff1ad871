"""The statistical model behind `srmlib.forecast`: a smooth curve, times a level that drifts.

    failure rate = curve(t) * level(t) * gamma noise

Time is in units of the testing so far, so the past is (0, 1]. A *particle* gives a value to each
parameter: four shape the curve, one says how fast the level drifts, one how overdispersed the
counts are, and two how the future may break with the curve. Particles are drawn from a prior that
was learned on other projects, weighed by how well they would have predicted this history step by
step, and then run on as sample paths.
docs/forecasting.md has the formulas, and the origin of every constant.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import special

from srmlib.data import Array, Data, FailureCounts, binned


class Particles(NamedTuple):
    """The parameters, each with one element a particle."""

    steepness: Array  # at first the rate goes as t ** (steepness - 1)
    turn: Array  # about then it turns
    decay: Array  # and goes on as t ** -decay
    lifetime: Array  # all the while fading as exp(-t / lifetime)
    drift: Array  # the variance that the level's log gains in one unit of log(1 + t)
    overdispersion: Array  # the noise's relative variance, times the length of the period
    tolerance: Array  # if the curve's fall is less than this, the rate stays steady instead
    ending: Array  # about so far ahead the work winds down, whatever the past showed


# The median of each parameter, fitted to real histories by tests/benchmarks/forecast_tuning.py,
# and the standard deviation of its log, which is chosen.
Prior = dict[str, tuple[float, float]]
PRIOR: Prior = {
    "steepness": (2.9, 1.2),
    "turn": (0.8, 0.08),  # `from_scores` gives it long tails
    "decay": (1.1, 1.5),
    "lifetime": (5.2, 1),
    "drift": (0.43, 1.4),
    "overdispersion": (0.013, 1.9),
    "tolerance": (3.1, 0.3),
    "ending": (51, 2.4),
}
# The same for code that changes only by fixes, fitted to test campaigns. Few paths stay steady,
# and the rate fades sooner.
FROZEN: Prior = {
    "steepness": (5, 1.2),
    "turn": (0.8, 0.08),
    "decay": (0.37, 2),
    "lifetime": (3.4, 1.4),
    "drift": (0.1, 1.4),
    "overdispersion": (0.013, 1.9),
    "tolerance": (0.28, 0.3),
    "ending": (16, 2.4),
}
TRUST = 0.96  # the weight of the latest evidence, fitted with the medians of PRIOR
RECENCY = 1.5  # evidence from time t has the weight TRUST * t ** RECENCY
GROWTH = 0.1  # a steady rate goes as t ** GROWTH, since a living project gains users
STEADY_DRIFT = 0.4  # added to a steady particle's past, so that its level can do the curve's work
SEEN_FALL = 1.5  # the weight of the fall that has been seen, against that of the curve's
RECENT = 0.1  # the share of the time that gives the recent rate
MOST_RISE = 4  # times the rate now, or the mean rate so far if that is higher

BINS = 60  # the past is counted in this many intervals at most
DRAWS = 2500  # particles in a round
PATHS = 4000
ENOUGH = 100  # the effective sample size that weights must keep
MOST_ROUNDS = 6
WIDENING = 1.3  # a round's draws are this much wider than the weights before it, to cover the tails
LEAST_EXPECTED = 1e-9  # failures in an interval: keeps the log-likelihood finite
AHEAD = np.append(0, np.geomspace(1e-3, 1e3, 101))  # the steps of a path, counted from now


class Paths(NamedTuple):
    """Equally likely sample paths, one a column, in the data's own unit of time."""

    ahead: Array  # the times, from now, between which the steps lie
    smooth: Array  # the failure rate in each step, before the noise
    noisy: Array  # and with it: given these, the counts are Poisson
    overdispersion: Array  # each path's parameter of that noise


def from_scores(scores: Array, prior: Prior) -> Particles:
    """The parameters that standard normal scores stand for."""
    score = dict(zip(prior, scores, strict=True))
    # Real rates mostly turn near the present, but some did long ago and some will not for long.
    score["turn"] = np.sinh(2 * score["turn"].clip(-3.5, 3.5)) / 2
    return Particles(*(median * np.exp(sd * score[key]) for key, (median, sd) in prior.items()))


def posterior(past: FailureCounts, prior: Prior, random: Generator) -> Particles:
    """Equally likely particles.

    This is adaptive importance sampling. The first round draws from the prior, and each later one
    from a normal distribution fitted to the round before, until enough particles share the weight.
    """
    size = len(prior)
    centre = np.zeros((size, 1))
    spread = np.eye(size)
    for round_number in range(MOST_ROUNDS):
        noise = random.standard_normal((size, DRAWS))
        scores = centre + spread @ noise
        evidence = filtered(from_scores(scores, prior), past)[0]
        prior_over_proposal = (noise**2 - scores**2).sum(0) / 2
        weights, tempered = _tempered(evidence + prior_over_proposal)
        if round_number and not tempered:
            break
        centre = scores @ weights[:, None]
        spread = WIDENING * np.linalg.cholesky(np.cov(scores, aweights=weights))
    # Systematic resampling: each particle repeats in proportion to its weight.
    chosen = weights.cumsum().searchsorted((np.arange(PATHS) + 0.5) / PATHS)
    scores = scores[:, chosen]
    scores[-2:] = random.standard_normal((2, PATHS))  # the past says nothing of the last two
    return from_scores(scores, prior)


def sample_paths(data: Data, prior: Prior, random: Generator) -> Paths:
    """Sample paths from the predictive distribution."""
    past = binned(data, BINS).scaled(1 / data.end)
    particle = posterior(past, prior, random)

    # Where the fall is slight, the path is that of a living project: its curve does not turn down.
    steady = _fall(particle, past) < particle.tolerance
    particle = particle._replace(
        steepness=np.where(steady, 1 + GROWTH, particle.steepness),
        decay=np.where(steady, -GROWTH, particle.decay),
        lifetime=np.where(steady, np.inf, particle.lifetime),
    )
    _, log_level, variance = filtered(
        particle._replace(drift=particle.drift + steady * STEADY_DRIFT), past
    )
    level_now = random.gamma(1 / variance) * variance

    # The level's log is a random walk. On a steady path the level keeps its median. On any other
    # it keeps its mean, for which each step loses half its variance.
    times = 1 + AHEAD
    widths = np.diff(AHEAD)[:, None]
    steps = np.diff(np.log1p(times))[:, None] * particle.drift
    walk = random.normal(-steps / 2 * ~steady, np.sqrt(steps)).cumsum(0)
    winding_down = (middles(AHEAD)[:, None] / particle.ending) ** 2
    logs = _log_curve(particle, times) + log_level + walk - winding_down
    rates = level_now * np.exp(logs.clip(-200, 200)) / widths  # over the mean rate so far
    smooth = np.minimum(rates, MOST_RISE * np.maximum(rates[0], 1)) * data.failures / data.end

    shape = widths / particle.overdispersion
    noisy = smooth * random.gamma(shape) / shape
    return Paths(AHEAD * data.end, smooth, noisy, particle.overdispersion * data.end)


def _fall(particle: Particles, past: FailureCounts) -> Array:
    """How plainly each particle's rate is falling.

    That is the fall of its curve's log from time 0.3 to time 2, plus a multiple of the square of
    the fall that has been seen: from the mean rate so far to the recent rate.
    """
    earlier, _, later = _log_curve(particle, np.array([0.3, 0.301, 2, 2.001]))
    recent = past.failures - np.interp(1 - RECENT, past.times, past.cumulative) + 0.5
    seen = min(np.log(recent / RECENT / past.failures), 0)
    return earlier - later + SEEN_FALL * seen**2


def middles(edges: Array) -> Array:
    return (edges[1:] + edges[:-1]) / 2


def _log_curve(particle: Particles, edges: Array) -> Array:
    """The log of the curve's integral over each interval, up to a constant for each particle.

    Without the fading, the integral from 0 is (1 - (1 + (t / turn)^steepness)^-k) / k: Burr's
    distribution function, continued to k <= 0. The fading is taken at each interval's middle.
    """
    k = (particle.decay - 1) / particle.steepness
    log_base = np.logaddexp(0, special.xlogy(particle.steepness, edges[:, None] / particle.turn))
    step = np.maximum(np.diff(log_base, axis=0), 1e-300)
    burr = np.log(step * special.exprel(-k * step)) - k * log_base[:-1]
    return burr - middles(edges)[:, None] / particle.lifetime


def filtered(particle: Particles, past: FailureCounts) -> tuple[Array, Array, Array]:
    """Follow the level through the past with a gamma-Poisson filter.

    The level has a gamma distribution. Drift widens it before each interval, and the interval's
    count then updates it, counting for less the more overdispersed the failures are.

    The result is the evidence for each particle, as a weighted log-likelihood, and its level now:
    the log of the mean, and the variance relative to the square of the mean. The curve times that
    level is the rate, as a multiple of the mean rate so far.
    """
    edges = np.append(0, past.times)
    log_curve = _log_curve(particle, edges)
    log_scale = -special.logsumexp(log_curve, 0)  # so that the level starts at about 1
    curve = past.failures * np.exp(log_curve + log_scale) + LEAST_EXPECTED

    ticks = np.diff(np.log1p(edges))
    level, variance = np.ones((2, log_scale.size))
    log_predictive = []
    for j, count in enumerate(past.counts):
        variance += particle.drift * ticks[j]
        expected = level * curve[j]
        noise = particle.overdispersion / past.lengths[j]
        log_predictive.append(_log_negative_binomial(count, expected, 1 / (variance + noise)))
        weight = variance / (1 + noise * expected)  # of one failure, against all that went before
        level *= (1 + weight * count) / (1 + weight * expected)
        variance /= 1 + weight * count
    evidence = (TRUST * middles(edges) ** RECENCY) @ log_predictive
    return evidence, np.log(level) + log_scale, variance


def _log_negative_binomial(count: float, mean: Array, size: Array) -> Array:
    """The log-probability of `count`, without the term in the count alone."""
    ways = special.gammaln(count + size) - special.gammaln(size) if count else 0
    return ways - size * np.log1p(mean / size) - count * np.log1p(size / mean)


def _tempered(log_weights: Array) -> tuple[Array, bool]:
    """Weights that add up to 1, and whether they had to be tempered for ENOUGH to share them."""
    power = 1.0
    while 1 / np.sum((weights := special.softmax(power * log_weights)) ** 2) < ENOUGH:
        power *= 0.7
    return weights, power < 1
