"""How a fit shows itself in Jupyter."""

from html import escape
from typing import Any


def as_table(fit: Any) -> str:
    """A heading, the summary without its empty columns, and what the status means."""
    heading = f"<b>{escape(fit.model.label)}</b>: {fit.status}"
    table = ""
    if fit.status != "failed":
        heading += f", log-likelihood {fit.loglik:.3f}, AIC {fit.aic:.2f}"
        summary = fit.summary().rename_axis(None)
        filled = (summary.notna() & (summary != "")).any()
        table = summary.loc[:, filled].to_html(float_format="{:.4g}".format, na_rep="", border=0)
    # The classes keep MathJax from reading a dollar sign in a user's name as a formula.
    parts = f"<p>{heading}</p>{table}<p>{escape(fit.message)}</p>"
    return f'<div class="tex2jax_ignore mathjax_ignore">{parts}</div>'
