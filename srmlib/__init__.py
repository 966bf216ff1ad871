"""NHPP software reliability growth models. docs/api.md lists what is public."""

from srmlib.catalogue import MODELS
from srmlib.comparison import compare
from srmlib.curve import Curve
from srmlib.data import DataError, FailureCounts, FailureTimes
from srmlib.datasets import load
from srmlib.fitting import Fit, fit
from srmlib.inference.forecasting import forecast
from srmlib.inference.prequential import prequential
from srmlib.inference.skill import forecast_skill
from srmlib.kinship import relatives
from srmlib.model import Model, t
from srmlib.reading import read
from srmlib.trend import laplace

__all__ = [
    "MODELS",
    "Curve",
    "DataError",
    "FailureCounts",
    "FailureTimes",
    "Fit",
    "Model",
    "compare",
    "fit",
    "forecast",
    "forecast_skill",
    "laplace",
    "load",
    "prequential",
    "read",
    "relatives",
    "t",
]
