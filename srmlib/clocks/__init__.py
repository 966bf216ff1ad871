"""Uneven testing: any model's curve, run on another clock as m(W(t)).

The ways in are `Pace`, which says what sets the clock's speed, `solve`, which fits a model on it,
and `JointProfile`, which gives limits that allow for the clock having been estimated.

`clock` has W and a curve on it. `pace` makes W from effort, covariates and a time of change.
`search` finds the best W by an outer search around the plain solver, and `limits` explores it.
"""

from srmlib.clocks.limits import JointProfile
from srmlib.clocks.pace import Future, Pace
from srmlib.clocks.search import Clocked, solve

__all__ = ["Clocked", "Future", "JointProfile", "Pace", "solve"]
