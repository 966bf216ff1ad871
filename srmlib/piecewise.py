"""A formula that changes at given times, by min, max or Piecewise, as one formula a period."""

from collections.abc import Sequence
from itertools import pairwise

import sympy as sp

from srmlib.data import DataError

_SWITCHES = sp.Min, sp.Max, sp.Abs, sp.Heaviside, sp.Piecewise


def change_times(expr: sp.Expr, t: sp.Symbol) -> list[sp.Expr]:
    """The times after 0 at which `expr` goes over to another formula, in order."""
    times = set()
    for switch in expr.atoms(*_SWITCHES):
        for condition in _as_cases(switch).atoms(sp.Rel):
            found = sp.solveset(condition.lhs - condition.rhs, t, sp.Interval.open(0, sp.oo))
            if condition.free_symbols != {t} or not found.is_finite_set:
                raise DataError(
                    f"m(t) must be smooth in its parameters, and {switch} is not. Give the time of "
                    "a change as a number, as in min(t, 8). To estimate it, fit a formula that has "
                    "no change with change_point=True"
                )
            times |= set(found)
    return sorted(times)


def pieces(expr: sp.Expr, t: sp.Symbol, changes: list[sp.Expr]) -> list[sp.Expr]:
    """The plain formula for `expr` up to each change, and after the last.

    >>> t = sp.Symbol("t", positive=True)
    >>> pieces(2 * sp.Min(t, 8) + sp.Max(t - 8, 0), t, [8])
    [2*t, t + 8]
    """

    def around(time: sp.Expr) -> sp.Expr:
        def chosen(switch: sp.Expr) -> sp.Expr:
            cases = _as_cases(switch)
            return cases.xreplace({x: x.subs(t, time) for x in cases.atoms(sp.Rel)})

        return expr.replace(lambda part: isinstance(part, _SWITCHES), chosen)

    edges = [sp.S.Zero, *changes, sum(changes) + 1]
    return [around((start + stop) / 2) for start, stop in pairwise(edges)]


def joined(formulas: Sequence[sp.Expr], conditions: list[sp.Rel]) -> sp.Expr:
    """The first of the formulas whose condition holds, or else the last."""
    return sp.Piecewise(*zip(formulas, [*conditions, True], strict=True))


def _as_cases(switch: sp.Expr) -> sp.Expr:
    return switch if switch.is_Piecewise else switch.rewrite(sp.Piecewise)
