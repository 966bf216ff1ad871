"""Uneven testing: any model's curve, run on operational time as m(W(t)).

`time` has W, and `design` makes it from effort, covariates and a time of change. Effort only
retimes the data. The coefficients of covariates and of a change are further coordinates of the
curve in `paced`, so they are estimated, diagnosed and profiled as any parameter is. `estimator`
seeks the time of a change, and `profile` allows for that search.
"""
