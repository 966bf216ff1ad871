"""From a model's SymPy expression to NumPy code for its logarithm and exact derivatives.

The way in is `derivation.Derivation`. It frees the formula from the unit of time (`units`), takes
logarithms that keep their digits (`logarithm`, `special`), and writes the result out (`code`).
The signs that those steps need come from `sample`.
"""
