"""The integral of the intensity over a period, for where m(stop) - m(start) cancels.

The rule is tanh-sinh quadrature in log time. Its nodes crowd at the ends, where a tail's mass lies.
"""

from collections.abc import Callable

import numpy as np

from srmlib.data import Array
from srmlib.solver.jets import ERROR, VALUE, Rows

_STEPS = np.arange(-48, 49) / 16
_NODES = 1 / (1 + np.exp(-np.pi * np.sinh(_STEPS)))  # on (0, 1)
_LOG_WEIGHTS = np.log(np.pi / 64 * np.cosh(_STEPS) / np.cosh(np.pi / 2 * np.sinh(_STEPS)) ** 2)
NEGLIGIBLE = 60  # in logs: a term or a time this far below the largest adds nothing to a float


def log_integral(
    log_rate: Callable[[Array, bool], Array], start: Array, stop: Array, rows: Rows
) -> Array:
    """For each period between log times, the jet of the log of the rate's integral.

    `log_rate` takes log times, and whether to give slopes. `rows` is the layout of the result.
    """
    start = np.where(start > -np.inf, start, stop - NEGLIGIBLE)
    start, stop = _part_that_matters(log_rate, start[:, None], stop[:, None])
    log_time = start + (stop - start) * _NODES
    nodes = log_rate(log_time, rows.first.size > 0)
    terms = nodes[VALUE] + log_time + _LOG_WEIGHTS
    peak = terms.max(-1, keepdims=True)
    share = np.exp(terms - peak)
    total = share.sum(-1, keepdims=True)

    # The log of a sum has the terms' mean gradient, and their mean Hessian plus their covariance.
    nodes[rows.hessian] += rows.square(nodes)
    jet = np.where(share > 0, nodes * share / total, 0).sum(-1)
    jet[rows.hessian] -= rows.square(jet)
    jet[VALUE] = np.where(peak == -np.inf, peak, peak + np.log(total * (stop - start)))[:, 0]

    # The rule's own error: mass beyond its outermost nodes, and a peak too sharp for its spacing,
    # which shows as a difference between the odd and the even nodes.
    beyond = (share[:, 0] + share[:, -1]) / total[:, 0]
    odd_less_even = share @ (-1.0) ** np.arange(_NODES.size) / total[:, 0]
    jet[ERROR] += np.nan_to_num(beyond + odd_less_even**2)
    return jet


def _part_that_matters(
    log_rate: Callable[[Array, bool], Array], start: Array, stop: Array
) -> tuple[Array, Array]:
    """The periods without their negligible ends."""
    log_time = start + (stop - start) * _NODES
    terms = log_rate(log_time, False)[VALUE] + log_time + _LOG_WEIGHTS
    matters = ~(terms < terms.max(-1, keepdims=True) - NEGLIGIBLE)
    before = matters.cumsum(-1) == 0
    after = (matters[:, ::-1].cumsum(-1) == 0)[:, ::-1]
    return (
        np.where(before, log_time, start).max(-1, keepdims=True),
        np.where(after, log_time, stop).min(-1, keepdims=True),
    )
