"""Logarithms of common functions, each with its derivative and a NumPy form that keeps its digits.

SymPy differentiates through these by the chain rule. They are valid far into both tails, which
is where a model goes when its likelihood has no finite maximum. A name that ends in _1 or _2 is a
first or second derivative.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import sympy as sp
from scipy import special

NUMERIC: dict[str, Callable[..., Any]] = {}

UNIT_ROUNDOFF = 2.0**-53
TINY_LOG = -40  # below it, e^x is lost when added to 1, so log(1 + e^x) is e^x
LARGEST_EXPONENT = 700.0  # exp overflows just above it
SERIES_WITHIN = 0.02  # nearer to 0, log_exprel's derivatives cancel and their series are exact
MILLS_SERIES_BELOW = -50  # the same for z + mills(z) and its asymptotic series
LONG = 300  # elements. On longer arrays, several vectorized passes beat one scalar loop

# Whether any element is true. On short arrays and scalars it is several times faster than .any().
_any = np.count_nonzero


def _define(name: str, numeric: Callable[..., Any], *slopes: Callable[..., sp.Expr]) -> Any:
    """A SymPy function with a slope per argument. Those that are second derivatives need none."""
    NUMERIC[name] = numeric

    def fdiff(self: sp.Function, argindex: int = 1) -> sp.Expr:
        return slopes[argindex - 1](*self.args)

    return type(name, (sp.Function,), {"fdiff": fdiff, "is_real": True, "is_commutative": True})


def _no_slope(*_: sp.Expr) -> sp.Expr:
    return sp.S.Zero


def _either(condition: Any, yes: Any, no: Any) -> Any:
    """np.where, without its cost on scalars and where the condition holds nowhere."""
    if not condition.ndim:
        return yes if condition else no
    return np.where(condition, yes, no) if _any(condition) else no


# These are opaque to SymPy, which would simplify the first and multiply out the others.
magnitude: Any = _define("magnitude", abs)
roundoff: Any = _define("roundoff", lambda units: UNIT_ROUNDOFF * units)
whole: Any = sp.Function("whole", real=True)


# softplus(x) = log(1 + e^x), and its derivative.
def _softplus(x: Any) -> Any:
    return np.maximum(x, 0.0) + np.log1p(np.exp(-abs(x))) if x.size > LONG else np.logaddexp(0.0, x)


softplus: Any = _define("softplus", _softplus, lambda x: expit(x))
expit: Any = _define(
    "expit",
    lambda x: 1.0 / (1.0 + np.exp(-x)) if x.size > LONG else special.expit(x),
    lambda x: expit(x) * expit(-x),
)
log_softplus: Any = _define(
    "log_softplus",
    lambda x: _either(x < TINY_LOG, x, np.log(_softplus(x))),
    lambda x: sp.exp(-softplus(-x) - log_softplus(x)),
)


# log_rest(x) = log(1 - exp(-e^x)): what is left of 1 after taking away exp(-gap), from log(gap).
def _log_rest(x: Any) -> Any:
    return _either(x < TINY_LOG, x, -np.log1p(1.0 / np.expm1(np.exp(x))))


def _gap(x: Any) -> Any:
    """e^x, kept off 0 and infinity, where the slopes below would be 0 / 0."""
    return np.exp(np.minimum(x, LARGEST_EXPONENT)) + 1e-300


log_rest: Any = _define("log_rest", _log_rest, lambda x: log_rest_1(x, gap(x)))
gap: Any = _define("gap", _gap, _no_slope)  # travels as an argument, so it is computed only once
log_rest_1: Any = _define(
    "log_rest_1",
    lambda _, gap: gap / np.expm1(gap),
    lambda x, gap: log_rest_1(x, gap) * (1 - gap - log_rest_1(x, gap)),
    _no_slope,
)


# The derivatives of log_exprel(x) = log((e^x - 1) / x), which is smooth through x = 0.
def _log_exprel_1(x: Any) -> Any:
    return _either(abs(x) < SERIES_WITHIN, 0.5 + x / 12 - x**3 / 720, -1 / np.expm1(-x) - 1 / x)


def _log_exprel_2(x: Any) -> Any:
    return _either(abs(x) < SERIES_WITHIN, 1 / 12 - x**2 / 240, x**-2 - (2 * np.sinh(x / 2)) ** -2)


log_exprel_1: Any = _define("log_exprel_1", _log_exprel_1, lambda x: log_exprel_2(x))
log_exprel_2: Any = _define("log_exprel_2", _log_exprel_2)

# log((e^x - e^y) / (x - y)), the log of the logarithmic mean. The smaller term's error fades in it.
log_mean: Any = _define(
    "log_mean",
    lambda x, y: np.maximum(x, y) + np.log(special.exprel(-abs(x - y))),
    lambda x, y: log_exprel_1(x - y),
    lambda x, y: log_exprel_1(y - x),
)


# Wright's omega(x) is Lambert's W(e^x), and omega + log(omega) = x.
omega: Any = _define("omega", special.wrightomega, lambda x: omega(x) / (1 + omega(x)))
log_omega: Any = _define(
    "log_omega",
    lambda x: _either(x < TINY_LOG, x, np.log(special.wrightomega(x))),
    lambda x: 1 / (1 + omega(x)),
)


# The normal distribution function, its logarithm, and the inverse Mills ratio: density over it.
def _mills(z: Any) -> Any:
    return math.sqrt(2 / math.pi) / special.erfcx(z * -math.sqrt(0.5))


def _mills_1(z: Any, ratio: Any) -> Any:
    if not _any(far := z < MILLS_SERIES_BELOW):
        return -ratio * (z + ratio)
    w = z**-2
    series = -(1 - w * (2 - w * (10 - w * (74 - 706 * w)))) / z
    return -ratio * _either(far, series, z + ratio)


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
        beyond = x > switch
        if (count := _any(beyond)) == x.size:
            return far[0](x)
        result = np.log(-near[0](x))
        if count:
            result[beyond] = far[0](x[beyond])
        return result

    def slopes(x: Any, at: Any) -> Any:
        beyond = x > switch
        if (count := _any(beyond)) == x.size:
            return far[1](x)
        (first, second), reciprocal = near[1](x), -np.exp(-at)  # of log F
        slope = first * reciprocal
        close = slope, second * reciprocal - slope * slope
        return np.where(beyond, far[1](x), close) if count else close

    # Both derivatives come from one call. Its result travels as an argument without a slope.
    def symbolic_slope(x: sp.Expr) -> sp.Expr:
        pair = both_slopes(x, function(x))
        return first_of(x, pair)

    both_slopes = _define(f"{name}_slopes", slopes, _no_slope, _no_slope)
    second_of = _define(f"{name}_2", lambda _, pair: pair[1])
    first_of = _define(f"{name}_1", lambda _, pair: pair[0], second_of, _no_slope)
    function: Any = _define(name, value, symbolic_slope)
    return function


def _rest_slopes(x: Any) -> Any:
    gap = _gap(x)
    slope = gap / np.expm1(gap)
    return slope, slope * (1.0 - gap - slope)


def _minus_exp(x: Any) -> Any:
    """The cap keeps squared slopes finite. Beyond it, exp(-e^x) is nothing at any precision."""
    return -np.exp(np.minimum(x, 300.0))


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
    if _any(high := p > 0.999):  # the digits are in the upper tail
        tail = special.gammaincc(k, np.where(high, at, 0))
        result = _either(high, np.log1p(-tail), result)
    if _any(low := p < 1e-280):  # about to underflow, so take the log of its series
        series = special.hyp1f1(1, k + 1, np.where(low, at, 0))
        result = _either(low, k * x - at - special.gammaln(k + 1) + np.log(series), result)
    return result


_STENCIL = np.array([-2.0, -1.0, 1.0, 2.0])


def _shape_slopes(k: Any, x: Any, value: Any) -> tuple[Any, Any]:
    # P changes over about sqrt(k) in k. A thousandth of that balances truncation and rounding.
    h = np.minimum(1e-3 * np.sqrt(np.maximum(k, 1)), k / 4)
    shapes = k + h * _STENCIL.reshape(4, *[1] * value.ndim)
    far_down, down, up, far_up = _log_gamma_cdf(shapes, x) - value
    first = (8.0 * (up - down) - (far_up - far_down)) / (12 * h)
    return first, (16.0 * (up + down) - (far_up + far_down)) / (12 * h * h)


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
NEVER_NEGATIVE = (sp.exp, softplus, expit, log_rest_1, mills)
NEVER_POSITIVE = (log_rest, log_normal, log_gamma_cdf)
NUMERIC |= {
    "loggamma": special.gammaln,
    "polygamma": lambda order, k: special.zeta(2, k) if order else special.digamma(k),
}
