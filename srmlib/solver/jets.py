"""Jets: a quantity together with its derivatives in the solver's coordinates.

A jet is an array whose rows are the value, an estimate of its rounding error, the gradient, and
the upper triangle of the Hessian. A jet without slopes has the first two rows only. Any further
axes run over trial points and over times.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

VALUE, ERROR = 0, 1
SLOPES = slice(2, None)  # the gradient and the Hessian


class Rows(NamedTuple):
    """Where a jet keeps its derivatives."""

    gradient: slice
    hessian: slice
    matrix: Any  # the Hessian's rows, laid out as the symmetric matrix
    first: Any  # for each row of the Hessian, its first coordinate
    second: Any  # and its second

    def outer(self, left: Any, right: Any) -> Any:
        """The outer product of two gradients, in the order of the Hessian's rows."""
        return left.take(self.first, 0) * right.take(self.second, 0)

    def square(self, jet: Any) -> Any:
        """The outer product of a jet's gradient with itself, as the chain rule for exp needs."""
        return self.outer(jet[self.gradient], jet[self.gradient])


@cache
def rows(size: int) -> Rows:
    """The layout of a jet in `size` coordinates. A jet without slopes has the layout of size 0."""
    first, second = np.triu_indices(size)
    start = SLOPES.start + size
    matrix = np.empty((size, size), dtype=int)
    matrix[first, second] = matrix[second, first] = start + np.arange(first.size)
    return Rows(slice(SLOPES.start, start), slice(start, start + first.size), matrix, first, second)
