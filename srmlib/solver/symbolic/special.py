"""Logarithms of common functions, each with its derivative and a NumPy form that keeps its digits.

SymPy differentiates through these by the chain rule. They are valid far into both tails, which
is where a model goes when its likelihood has no finite maximum.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import sympy as sp
from scipy import special

NUMERIC: dict[str, Callable[..., Any]] = {}


def _define(name: str, numeric: Callable[..., Any], *slopes: Callable[..., sp.Expr]) -> Any:
    """A SymPy function with a slope per argument. Those that are second derivatives need none."""
    NUMERIC[name] = numeric

    def fdiff(self: sp.Function, argindex: int = 1) -> sp.Expr:
        return slopes[argindex - 1](*self.args)

    return type(name, (sp.Function,), {"fdiff": fdiff, "is_real": True, "is_commutative": True})


def _no_slope(*_: sp.Expr) -> sp.Expr:
    return sp.S.Zero


def _either(condition: Any, yes: Any, no: Any) -> Any:
    """np.where, without its cost on scalars."""
    return np.where(condition, yes, no) if condition.ndim else (yes if condition else no)


magnitude: Any = _define("magnitude", abs)


# log(1 + e^x). On arrays this form is several times faster than np.logaddexp.
def _softplus(x: Any) -> Any:
    return np.maximum(x, 0) + np.log1p(np.exp(-abs(x))) if x.ndim else np.logaddexp(0, x)


softplus: Any = _define("softplus", _softplus, lambda x: expit(x))
expit: Any = _define("expit", special.expit, lambda x: expit(x) * expit(-x))
log_softplus: Any = _define(
    "log_softplus",
    lambda x: _either(x < -37, x, np.log(_softplus(x))),
    lambda x: sp.exp(-softplus(-x) - log_softplus(x)),
)


# log(1 - exp(-e^x)): what is left of 1 after taking away exp(-gap), from the gap's logarithm.
def _log_rest(x: Any) -> Any:
    minus_gap = -np.exp(x)
    small = _either(x < -40, x, np.log(-np.expm1(minus_gap)))
    return _either(x < 0, small, np.log1p(-np.exp(minus_gap)))


def _log_rest_1(x: Any) -> Any:
    gap = np.exp(np.minimum(x, 700)) + 1e-300
    return gap / np.expm1(gap)


log_rest: Any = _define("log_rest", _log_rest, lambda x: log_rest_1(x))
log_rest_1: Any = _define(
    "log_rest_1", _log_rest_1, lambda x: log_rest_1(x) * (1 - capped_exp(x) - log_rest_1(x))
)
capped_exp: Any = _define("capped_exp", lambda x: np.exp(np.minimum(x, 700)))


# log((e^x - 1) / x), smooth through x = 0, where its derivatives need their series.
def _log_exprel_1(x: Any) -> Any:
    return _either(abs(x) < 0.02, 0.5 + x / 12 - x**3 / 720, -1 / np.expm1(-x) - 1 / x)


def _log_exprel_2(x: Any) -> Any:
    return _either(abs(x) < 0.02, 1 / 12 - x**2 / 240, x**-2 - (2 * np.sinh(x / 2)) ** -2)


log_exprel: Any = _define(
    "log_exprel",
    lambda x: np.maximum(x, 0) + np.log(special.exprel(-abs(x))),
    lambda x: log_exprel_1(x),
)
log_exprel_1: Any = _define("log_exprel_1", _log_exprel_1, lambda x: log_exprel_2(x))
log_exprel_2: Any = _define("log_exprel_2", _log_exprel_2)


# The normal distribution function, its logarithm, and the ratio of density to distribution.
def _mills(z: Any) -> Any:
    return np.sqrt(2 / np.pi) / special.erfcx(-z / np.sqrt(2))


def _mills_1(z: Any, ratio: Any) -> Any:
    if not (z < -50).any():
        return -ratio * (z + ratio)
    w = z**-2
    far = -(1 - w * (2 - w * (10 - w * (74 - 706 * w)))) / z  # z + ratio cancels out there
    return -ratio * _either(z < -50, far, z + ratio)


normal: Any = _define("normal", special.ndtr, lambda z: sp.exp(-(z**2) / 2) / sp.sqrt(2 * sp.pi))
log_normal: Any = _define("log_normal", special.log_ndtr, lambda z: mills(z))
mills: Any = _define("mills", _mills, lambda z: mills_1(z, mills(z)))
mills_1: Any = _define("mills_1", _mills_1)


def _log_minus(name: str, switch: float, near: Any, far: Any) -> Any:
    """log(-log F) for a distribution function F, which the truncated distributions need.

    `near` is two functions: log F, and its two derivatives. Past `switch`, where -log F is 1 - F
    to the last digit and may underflow, `far` is the same for log(1 - F).
    """

    def value(x: Any) -> Any:
        close, beyond = np.log(-near[0](x)), x > switch
        return _either(beyond, far[0](x), close) if beyond.any() else close

    def slopes(x: Any, at: Any) -> Any:
        (first, second), scale, beyond = near[1](x), -np.exp(-at), x > switch
        close = first * scale, second * scale - (first * scale) ** 2
        return np.where(beyond, far[1](x), close) if beyond.any() else close

    # Both derivatives come from one call. Its result travels as an argument without a slope.
    both = _define(f"{name}_slopes", slopes, _no_slope, _no_slope)
    bend = _define(f"{name}_2", lambda pair: pair[1])
    slope = _define(f"{name}_1", lambda _, pair: pair[0], lambda _, pair: bend(pair), _no_slope)
    result: Any = _define(name, value, lambda x: slope(x, both(x, result(x))))
    return result


def _rest_slopes(x: Any) -> Any:
    slope = _log_rest_1(x)
    return slope, slope * (1 - np.exp(x) - slope)


def _minus_exp(x: Any) -> Any:
    """The cap keeps squared slopes finite. Beyond it, exp(-e^x) is nothing at any precision."""
    return -np.exp(np.minimum(x, 300))


log_minus_log_rest = _log_minus(
    "minus_rest", 3.7, (_log_rest, _rest_slopes), (_minus_exp, lambda x: [_minus_exp(x)] * 2)
)
log_minus_log_normal = _log_minus(
    "minus_normal",
    8.5,
    (special.log_ndtr, lambda z: (ratio := _mills(z), _mills_1(z, ratio))),
    (lambda z: special.log_ndtr(-z), lambda z: (-(ratio := _mills(-z)), _mills_1(-z, ratio))),
)


# log P(k, e^x), the gamma distribution function. Its derivatives in the shape k have no elementary
# form, so these two, and no other derivative in the package, are five-point differences.
def _log_gamma_cdf(k: Any, x: Any) -> Any:
    at = np.exp(x)
    p = special.gammainc(k, at)
    result = np.log(p)
    if (high := p > 0.999).any():
        tail = special.gammaincc(k, np.where(high, at, 0))
        result = _either(high, np.log1p(-tail), result)
    if (low := p < 1e-280).any():
        series = special.hyp1f1(1, k + 1, np.where(low, at, 0))
        result = _either(low, k * x - at - special.gammaln(k + 1) + np.log(series), result)
    return result


def _shape_slopes(k: Any, x: Any, value: Any) -> tuple[Any, Any]:
    h = np.minimum(1e-3 * np.sqrt(np.maximum(k, 1)), k / 4)
    shapes = k + h * np.array([-2, -1, 1, 2]).reshape(4, *[1] * value.ndim)
    far_down, down, up, far_up = _log_gamma_cdf(shapes, x) - value
    first = (8 * (up - down) - (far_up - far_down)) / (12 * h)
    return first, (16 * (up + down) - (far_up + far_down)) / (12 * h * h)


def _gamma_x(k: sp.Expr, x: sp.Expr) -> sp.Expr:
    return sp.exp(k * x - sp.exp(x) - sp.loggamma(k) - log_gamma_cdf(k, x))


def _gamma_k(k: sp.Expr, x: sp.Expr, order: int = 1) -> sp.Expr:
    both = shape_slopes(k, x, log_gamma_cdf(k, x))
    return gamma_k(k, x, both) if order == 1 else gamma_kk(both)


log_gamma_cdf: Any = _define("log_gamma_cdf", _log_gamma_cdf, _gamma_k, _gamma_x)
shape_slopes: Any = _define("shape_slopes", _shape_slopes, *[_no_slope] * 3)
gamma_kk: Any = _define("gamma_kk", lambda both: both[1])
gamma_k: Any = _define(
    "gamma_k",
    lambda k, x, both: both[0],
    lambda k, x, _: _gamma_k(k, x, order=2),
    lambda k, x, _: _gamma_x(k, x) * (x - sp.digamma(k) - _gamma_k(k, x)),
    _no_slope,
)
NUMERIC |= {
    "loggamma": special.gammaln,
    "polygamma": lambda order, k: special.zeta(2, k) if order else special.digamma(k),
}
