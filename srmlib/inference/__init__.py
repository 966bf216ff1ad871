"""What follows from the data: how sure a fit is, what comes next, and when to stop testing.

The way in is `srmlib.forecast`, `srmlib.forecast_skill`, or a method of `Fit`.

- `forecasting`: answers from one predictive distribution, whose model is in `futures`.
- `quantiles`: the limits of a range.

The others take a single model as true.

- `intervals`: standard errors and profile-likelihood intervals.
- `simulation` and `bootstrap`: new data from a curve, and refits to them.
- `release`: the test time needed to meet a target, or to minimize the cost.
- `skill`: how well models would have forecast the data's own later part.
"""
