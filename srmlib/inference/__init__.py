"""What follows from a fit: how sure it is, what comes next, and when to stop testing.

The way in is a method of `Fit`, or `srmlib.forecast_skill`.

- `intervals`: standard errors and profile-likelihood intervals.
- `simulation` and `bootstrap`: new data from a curve, and refits to them.
- `release`: the test time needed to meet a target, or to minimize the cost.
- `skill`: how well models would have forecast the data's own later part.
"""
