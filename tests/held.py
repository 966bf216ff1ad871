"""Refits with one parameter held, by differential evolution on the formula as it is written.

They share no code with the solver. Plain floating point can flatter a point, so one that is to
count as evidence goes through `confirmed`, in 400 digits.
"""

import exact
import mpmath
import numpy as np
import sympy as sp
from scipy import optimize, special

import srmlib

POPULATION, GENERATIONS = 30, 250


def refits(model, data, holds):
    """For each (parameter, value) in `holds`: the best values found, and their log-likelihood."""
    loglik, random = _loglik(model, data), np.random.default_rng(0)
    shape = len(holds), POPULATION, len(model.parameters)

    def values(u):
        found = [
            _inside(x, *model.bounds[key]) for key, x in zip(model.parameters, u.T, strict=True)
        ]
        found = np.array(found).T
        for row, (key, value) in zip(found, holds, strict=True):
            row[:, model.parameters.index(key)] = value
        return found

    def others(u):
        return u[:, random.permutation(POPULATION)]

    u = random.normal(size=shape) * random.choice([2, 5, 10], (*shape[:2], 1))
    heights, each = loglik(values(u)), np.arange(len(holds))
    for _ in range(GENERATIONS):
        base = np.where(random.random((*shape[:2], 1)) < 0.3, u[each, heights.argmax(1), None], u)
        trial = base + random.uniform(0.3, 1, (*shape[:2], 1)) * (others(u) - others(u))
        trial = np.where(random.random(shape) < 0.9, trial, u).clip(-60, 60)
        reached = loglik(values(trial))
        u, heights = np.where((reached > heights)[..., None], trial, u), np.fmax(reached, heights)
    best = values(u)[each, heights.argmax(1)]
    points = [dict(zip(model.parameters, row.tolist(), strict=True)) for row in best]
    return list(zip(points, heights.max(1), strict=True))


def confirmed(model, params, data):
    """The log-likelihood in 400 digits; -inf for a curve that falls or has a spike."""
    with mpmath.workdps(400):
        params = {key: mpmath.mpf(value) for key, value in params.items()}
        times = np.unique(data.times)
        between = (times + np.append(0, times[:-1])) / 2
        early = data.end * np.geomspace(1e-15, 0.03, 14)
        at, before, first = (
            [exact.intensity(model, params, t) for t in x] for x in (times, between, early)
        )
        around = zip(at, before, [*before[1:], 0], strict=True)
        has_spike = data.kind == "times" and any(
            x > 5 * max(left, right) for x, left, right in around
        )
        if has_spike or min(*at, *before, *first) < 0:
            return -np.inf
        return float(mpmath.re(exact.loglik(model, params, data)))


@np.errstate(all="ignore")
def leads_to_a_spike(model, params, data):
    """Whether the way up from positive `params` ends in a spike, so that they are no peak."""
    loglik, start = _loglik(model, data), np.log(list(params.values()))
    top = optimize.minimize(
        lambda u: -loglik(np.exp(u)), start, method="Nelder-Mead", options={"maxfev": 5000}
    )
    return confirmed(model, dict(zip(params, np.exp(top.x), strict=True)), data) == -np.inf


def faults_left(model, params, data):
    """m(oo) - m(T), in 400 digits."""
    with mpmath.workdps(400):
        values = {model.symbols[key]: sp.Float(value, 400) for key, value in params.items()}
        total = model.total.xreplace(values)
        if not total.is_Float:  # it may depend on a parameter's sign
            total = model.mean.xreplace(values).subs(srmlib.t, sp.oo)
        params = {key: mpmath.mpf(value) for key, value in params.items()}
        return float(total - exact.mean(model, params, data.end)) if total.is_Float else np.inf


def _inside(u, low, high):
    if low == -np.inf:
        return np.sinh(u)
    return low + (np.exp(u) if high == np.inf else (high - low) * special.expit(u))


def _loglik(model, data):
    symbols = [srmlib.t, *model.symbols.values()]
    count, rate = (
        sp.lambdify(symbols, expr, ["scipy", "numpy"], cse=True)
        for expr in (model.mean - model.origin, model.mean.diff(srmlib.t))
    )

    @np.errstate(all="ignore")
    def loglik(values):
        columns = np.moveaxis(values, -1, 0)[..., None]
        if data.kind == "times":
            terms, total = np.log(rate(data.times, *columns)), count(data.end, *columns)[..., 0]
        else:
            steps = np.diff(count(data.times, *columns), prepend=0)
            terms = special.xlogy(data.counts, steps) - special.gammaln(data.counts + 1)
            total = np.where((steps >= 0).all(-1), steps.sum(-1), np.nan)
        # A curve that expects far too few or too many failures has probably lost its digits.
        found = np.where(abs(np.log(total / data.failures)) < 3, terms.sum(-1) - total, np.nan)
        return np.nan_to_num(found, nan=-np.inf, posinf=-np.inf, neginf=-np.inf)

    return loglik
