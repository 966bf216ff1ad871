"""The bench's judgements, called as from a script."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import srmlib
from srmlib import DataError, Model, load
from srmlib.catalogue import get
from srmlib.evaluation.contest import Contest, places
from srmlib.evaluation.equation import read_equation
from srmlib.evaluation.printed import judge_printed
from srmlib.evaluation.systems import absorbs_the_unit


def contest(model, rivals, dataset, method="mle"):
    return Contest(get(model), list(map(get, rivals.split())), load(dataset), method)


def test_ties_share_a_place():
    values = pd.Series([3.0, 1.0, 1.0 + 1e-6, math.nan], name="aic")
    assert places(values).tolist()[:3] == [3, 1, 1] and math.isnan(places(values)[3])
    assert places(values.rename("loglik")).tolist()[:3] == [1, 2, 2]


@pytest.mark.parametrize(
    ("dataset", "method"), [("ntds", "mle"), ("hayakawa_telfar", "mle"), ("ntds", "lse")]
)
@pytest.mark.parametrize("pair", [("pareto", "GO"), ("GO", "pareto")])
def test_an_extra_parameter_that_adds_nothing_is_called_that(pair, dataset, method):
    said = contest(*pair, dataset, method).finding()
    assert "The extra parameter of Pareto adds nothing" in said
    assert "level" not in said and "clearly" not in said


def test_a_lead_is_clear_beyond_2():
    assert "165.84 against 169.38" in (said := contest("DSS", "GO", "ntds").finding())
    assert said.endswith("(Goel-Okumoto): clearly ahead.")
    assert contest("log_logistic", "DSS GO", "ntds").finding().endswith(": level.")
    said = contest("pareto", "DSS GO", "ntds").finding()
    assert "(Delayed S-shaped): clearly behind. The extra parameter of Pareto" in said


def test_least_squares_says_when_the_curve_does_not_start_at_zero():
    data = load("tandem")

    def logistic(t, a, b, c):
        return a / (1 + c * np.exp(-b * t))

    best, _ = optimize.curve_fit(logistic, data.times, data.cumulative, [100, 0.3, 5])
    found = Contest(Model("mine", "a/(1+c*exp(-b*t))"), [get("GO")], data, "lse")
    said = f"m(0) = {logistic(0, *best):.3g} failures before testing begins"
    assert said in found.finding() and said in found.fit.message
    assert "m(0)" not in found.fits["goel_okumoto"].message


@pytest.mark.parametrize("costs", [(1, 30, 8), (1, 30, 100), (1, 30, 500), (5, 1, 1), (0, 5, 0.01)])
def test_the_release_time_and_its_cost_are_those_of_goel_okumotos_closed_form(costs):
    found = contest("GO", "DSS", "tandem")
    (a, b), (test_fix, field_fix, per_time) = found.fit.params.values(), costs
    time = math.log(max(a * b * (field_fix - test_fix) / per_time, 1)) / b
    left = a * math.exp(-b * time)
    row = found.release(costs).loc["Goel-Okumoto"]
    assert row["time"] == pytest.approx(time, rel=1e-6)
    assert row["cost"] == pytest.approx(test_fix * (a - left) + field_fix * left + per_time * time)
    assert row["note"] == ("Already past; the best time left is 20." if time < 20 else "")


def test_an_s_shaped_curve_is_released_at_the_cheaper_of_two_times():
    found, times = contest("DSS", "GO", "tandem"), np.linspace(0, 60, 60_001)
    a, b = found.fit.params.values()
    mean = a * (1 - (1 + b * times) * np.exp(-b * times))
    for per_time in 100, 280:  # at the second, the local optimum is dearer than not testing
        cost = mean + 30 * (a - mean) + per_time * times
        row = found.release([1, 30, per_time]).loc["Delayed S-shaped"]
        assert [row["time"], row["cost"]] == pytest.approx([times[cost.argmin()], cost.min()], 1e-3)


def test_a_release_says_plainly_where_there_is_no_time_or_no_cost():
    found = contest("MO", "flexible_weibull", "tandem")
    table, (a, b) = found.release([1, 30, 8]), found.fit.params.values()
    assert table.loc["Musa-Okumoto", "time"] == pytest.approx(a * 29 / 8 - 1 / b)
    assert "no ceiling" in table.loc["Musa-Okumoto", "note"]
    assert math.isnan(table.loc["Flexible Weibull", "time"])
    assert "never stops paying" in table.loc["Flexible Weibull", "note"]


@pytest.mark.parametrize("costs", [[1, 30], [1, "x", 8], [-1, 30, 8], [1, 30, 0], 5])
def test_bad_costs_are_refused(costs):
    with pytest.raises(DataError, match="cost"):
        contest("GO", "DSS", "tandem").release(costs)


def test_a_holdout_sees_only_the_first_two_thirds():
    earlier, table = contest("GO", "DSS", "ntds").holdout()
    a, b = srmlib.fit("GO", load("ntds").until(500 / 3)).params.values()
    expected = a * (math.exp(-b * 500 / 3) - math.exp(-b * 250))
    if earlier.fit.status == "boundary":
        expected = 23 / 2  # a constant rate, for half as long again
    assert table.loc["Goel-Okumoto", "expected"] == pytest.approx(expected, rel=1e-4)
    assert table.loc["Goel-Okumoto", "error"] == pytest.approx(expected - 3, abs=0.01)
    assert table["place"].to_dict() == {"Delayed S-shaped": 1, "Goel-Okumoto": 2}


def test_a_rival_must_have_a_curve_and_a_name_of_its_own():
    with pytest.raises(DataError, match="also called Weibull"):
        Contest(Model("mine", "a*t^b", label="Weibull"), [get("weibull")], load("ntds"))
    with pytest.raises(DataError, match="gaps"):
        contest("GO", "jelinski_moranda", "ntds")


@pytest.mark.parametrize(
    ("printed", "said"),
    [
        ({"a": 33.99, "b": "0.00579"}, "They are the maximum of the likelihood. They are not the"),
        ({"a": 30, "b": "0.006"}, "They are not the maximum of the likelihood: their"),
        ({"a": "34", "b": "0.005"}, "likelihood, to the digits shown here"),
    ],
)
def test_printed_estimates_are_judged(printed, said):
    assert said in judge_printed(get("GO"), printed, load("ntds"))[2]


@pytest.mark.parametrize(
    ("mean", "absorbs"),
    [("a*(1 - exp(-b*t^c))", True), ("a*(1 - (1 + t)^-b)", False), ("a*t + b*min(t, 60)", False)],
)
def test_a_formula_that_depends_on_the_unit_is_found_out(mean, absorbs):
    assert absorbs_the_unit(Model("mine", mean)) == absorbs


@pytest.mark.parametrize(
    ("mean", "said"),
    [
        ("a*(1 - exp(-b*t))", "It solves dm/dt = b*(a - m), with m(0) = 0."),
        ("a - c*exp(-b*t)", "with m(0) = a - c, and not 0."),
        ("a*(1 - exp(-2*b*t))", "It does NOT solve"),
    ],
)
def test_a_formula_is_set_against_its_equation_and_its_start(mean, said):
    assert said in read_equation("b*(a - m)").judge(Model("mine", mean))
