"""The models in 60-digit arithmetic, from m(t) alone: an independent check on the fast code."""

from functools import cache

import mpmath as mp
import sympy as sp
from sympy.codegen.cfunctions import expm1

import srmlib

mp.mp.dps = 60


@cache
def _function(model):
    if model.name == "truncated_normal":
        return _truncated_normal
    if model.name == "truncated_gumbel_max":
        return _truncated_gumbel_max
    if model.name == "log_normal":
        return lambda t, a, mu, sigma: a * _tail(mp.ncdf, (mp.log(t) - mu) / sigma)
    if model.name == "gamma":
        return _gamma
    careful = model.mean.replace(
        lambda part: part.is_Add and (1 - part).func == sp.exp,
        lambda part: -expm1((1 - part).args[0]),
    )
    return sp.lambdify([srmlib.t, *model.symbols.values()], careful, "mpmath")


def _tail(function, *arguments, **options):
    """Special functions are slow at hundreds of digits, and their small tail needs only 60."""
    with mp.workdps(60):
        return function(*arguments, **options)


def _truncated_normal(t, a, mu, sigma):
    side = 1 if mu > t else -1
    ends = [_tail(mp.ncdf, side * (at - mu) / sigma) for at in (t, 0)]
    return a * side * (ends[0] - ends[1]) / _tail(mp.ncdf, mu / sigma)


def _truncated_gumbel_max(t, a, mu, sigma):
    now, start = mp.exp((mu - t) / sigma), mp.exp(mu / sigma)
    return a * mp.exp(-now) * mp.expm1(now - start) / mp.expm1(-start)


def _gamma(t, a, b, k):
    if b * t < k:
        return a * _tail(mp.gammainc, k, 0, b * t, regularized=True)
    return a * (1 - _tail(mp.gammainc, k, b * t, regularized=True))


def mean(model, params, t):
    return _function(model)(mp.mpf(t) or mp.mpf("1e-200"), *(params[k] for k in model.parameters))


def intensity(model, params, t):
    t, h = mp.mpf(t), mp.mpf(t) * mp.mpf("1e-15")
    return (mean(model, params, t + h) - mean(model, params, t - h)) / (2 * h)


def loglik(model, params, data):
    params = {key: mp.mpf(value) for key, value in params.items()}
    start = mean(model, params, 0) if model.origin != 0 else 0
    total = mean(model, params, data.end) - start
    if data.kind == "times":
        return sum(mp.log(intensity(model, params, t)) for t in data.times) - total
    means = [start, *(mean(model, params, t) for t in data.times)]
    steps = zip(data.counts, means, means[1:], strict=False)
    return sum(k * mp.log(b - a) - mp.loggamma(k + 1) for k, a, b in steps if k) - total


def sse(model, params, data):
    params = {key: mp.mpf(value) for key, value in params.items()}
    pairs = zip(data.times, data.cumulative, strict=True)
    return sum((mean(model, params, t) - y) ** 2 for t, y in pairs)


def derivatives(function, at):
    """Gradient and Hessian by central differences."""
    h, size = mp.mpf("1e-10"), range(len(at))

    def f(*moves):
        return function([mp.mpf(at[j]) + h * sum(s for k, s in moves if k == j) for j in size])

    gradient = [(f((j, 1)) - f((j, -1))) / (2 * h) for j in size]
    hessian = [
        [
            sum(a * b * f((j, a), (k, b)) for a in (1, -1) for b in (1, -1)) / (4 * h * h)
            for k in size
        ]
        for j in size
    ]
    return [float(g) for g in gradient], [[float(v) for v in row] for row in hessian]


def parameters(unscaled, u, scale=1):
    """The solver's coordinates as parameter values, for data that end at time 1."""
    compiled, params = unscaled.compiled, {}
    for key, v in zip(compiled.names, u, strict=True):
        low, high = unscaled.bounds[key]
        params[key] = mp.exp(v) if (low, high) == (0, mp.inf) else mp.sinh(v)
        if high < mp.inf:
            params[key] = low + (high - low) / (1 + mp.exp(-params[key]))
    return params | {key: scale * params.get(key, 1) for key in compiled.scale}
