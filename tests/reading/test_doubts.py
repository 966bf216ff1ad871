"""A message names the likely cause first, and a forced reading that looks wrong is warned of."""

import re

import pytest

import srmlib
from srmlib import DataError
from srmlib.datasets import bundled

RISING = [2, 5, 9, 14, 21, 27, 36, 48, 63, 81, 104, 133]


def table(headings, *columns):
    return " / ".join([headings, *(",".join(map(str, row)) for row in zip(*columns, strict=True))])


@pytest.mark.parametrize("heading", ["failure_time", "elapsed_time", "Zeit", "cumulative failures"])
@pytest.mark.parametrize(("row", "typed"), [(0, 20), (4, 210), (8, 6), (11, 13)])
def test_a_mistyped_row_is_named_and_gaps_are_not_offered(load, heading, row, typed):
    content = table(heading, RISING[:row] + [typed] + RISING[row + 1 :])
    with pytest.raises(DataError, match=f"row {row + 2}, .*'{typed}'.*mistyped") as error:
        load(content)
    assert "gaps" not in str(error.value)
    [warning] = load(content, kind="gaps", column=1).source.warnings
    assert re.search(f"running totals: row {row + 2}, ", warning)


@pytest.mark.parametrize("weeks", [[*range(1, 7)] * 2, range(1, 13)], ids=["restart", "carry on"])
def test_stacked_running_totals_are_never_added_up_in_silence(load, weeks):
    content = table("Release,Week,Defects", "AAAAAABBBBBB", weeks, RISING[:6] * 2)
    for options in {}, {"time_column": "none"}, {"kind": "cumulative"}:
        try:
            [said] = load(content, **options).source.warnings
        except DataError as error:
            said = str(error)
        assert '--where "Release=A"' in said and "--time-column" not in said
    one = load(content, where="Release=A", kind="cumulative")
    assert (one.failures, one.source.warnings) == (27, ())


def test_stacked_counts_and_gaps_get_a_warning_from_their_numbering(load):
    content = table("Release,Week,Defects", "AAAABBBB", [1, 2, 3, 4] * 2, [9, 4, 5, 1] * 2)
    assert "Release=B" in load(content, time_column="none").source.warnings[0]
    content = content.replace("Week,Defects", "FN,IF")
    assert "Release=B" in load(content, column="IF").source.warnings[0]


def test_weeks_that_start_again_in_a_new_year_are_one_series(load):
    content = table(
        "Year,Week,Bugs", [2024] * 9 + [2025] * 3, [*range(44, 53), 1, 2, 3], RISING[::-1]
    )
    assert load(content, time_column="none").source.warnings == ()
    with pytest.raises(DataError, match="row 11.*--time-column none"):
        load(content, time_column="Week")


def test_running_totals_forced_to_be_counts(load):
    data = load(table("week,failures", range(1, 13), RISING), kind="counts")
    assert data.failures == sum(RISING) and "--kind cumulative" in data.source.warnings[0]


@pytest.mark.parametrize(("heading", "first"), [("Kirje ID", 7), ("Numero", 20001), ("Numero", 7)])
def test_identifiers_are_never_offered_as_counts(load, heading, first):
    ids = [first + n for n in (3, 0, 8, 5, 6)]
    days = [f"2025-01-{day}" for day in (13, 14, 17, 22, 23)]
    content = table(f"Otsikko,{heading},Avattu", "abcde", ids, days)
    with pytest.raises(DataError, match="--column Avattu") as error:
        load(content)
    assert "counts" not in str(error.value)
    assert load(content, column="Avattu").failures == 5
    forced = load(content, kind="counts", column=heading, time_column="none")
    assert "looks like ids" in forced.source.warnings[0]


def test_counts_under_a_foreign_heading_are_offered(load):
    with pytest.raises(DataError, match="--column Datum.*--kind counts.*--column Fehler"):
        load(table("Datum,Fehler", [f"2025-01-{day}" for day in range(13, 25)], RISING[::-1]))
    data = load(
        "Date,Fehler,Notiz / 2025-01-06,5,ok / 2025-01-07,8, / 2025-01-10,6, / 2025-01-15,7,"
    )
    assert "--column Fehler" in data.source.warnings[0]


def test_a_trackers_own_counter_is_not_added_up_in_silence(load):
    content = "Key,Type,Created,Crashes / A-1,Bug,2025-01-06,4 / A-2,Bug,2025-01-06,1"
    assert "--kind dates" in load(content, per="day").source.warnings[0]


def test_two_mistyped_running_totals(load):
    typed = [*RISING[:3], 1, *RISING[4:8], 6, *RISING[9:]]
    assert "row 5" in load(table("Week,Total defects", range(1, 13), typed)).source.warnings[0]


def test_no_bundled_data_set_gets_a_warning():
    assert [name for name in bundled() if srmlib.load(name).source.warnings] == []
