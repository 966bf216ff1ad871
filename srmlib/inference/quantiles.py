"""The ends of a central range, and the quantiles of a count whose mean is uncertain."""

from __future__ import annotations

import numpy as np
from scipy import special

from srmlib.data import Array, DataError, number

LARGEST_COUNT = 2**53  # above it, a float cannot hold every whole number


def tails(level: float) -> list[float]:
    """The probabilities at the two ends of a central interval."""
    level = number(level, "level", 0, 1)
    return [(1 - level) / 2, (1 + level) / 2]


def poisson_mixture(means: Array, probabilities: list[float]) -> list[float]:
    """Quantiles of a Poisson count whose mean is any one of `means`, each as likely."""
    if np.isnan(means).any():
        raise DataError(
            "cannot forecast so far: the model's failure rate may turn negative by then"
        )
    return [_quantile(means, probability) for probability in probabilities]


def _quantile(means: Array, probability: float) -> float:
    def reaches(count: int) -> bool:
        return bool(special.pdtr(count, means).mean() >= probability)

    low, high = -1, 1 + int(min(np.quantile(means, probability, method="lower"), LARGEST_COUNT))
    while not reaches(high):
        if high >= LARGEST_COUNT:
            return np.inf
        low, high = high, 2 * high
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if reaches(middle) else (middle, high)
    return float(high)
