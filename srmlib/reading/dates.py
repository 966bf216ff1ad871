"""Dates as people and trackers write them. A column is read as a whole, in one order."""

from __future__ import annotations

import datetime
import re
from functools import cache, lru_cache
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from srmlib.reading import names
from srmlib.reading.options import Reading, hint

if TYPE_CHECKING:
    from srmlib.reading.cells import Column

Days = NDArray[np.int64]  # dates as datetime.date.toordinal gives them
LANGUAGES = "en de de_AT fr es ca pt it ro nl sv da nb fi pl cs hu ru uk tr"

_NAME = re.compile(r"[^\W\d_]{3,12}")  # of a month, if `month_number` knows it
_MONTH, _DAY, _YEAR = rf"{_NAME.pattern}\.?", r"\d\d?(?:st|nd|rd|th|er)?", r"\d\d(?:\d\d)?"
_DAYS = (
    r"\d{4}[-/.年] ?\d\d?[-/.月] ?\d\d?[日.]?",  # 2025-01-31
    rf"\d{{4}}[-/ ]{_MONTH}[-/ ]\d\d?\.?",  # 2025-Jan-31
    rf"\d\d?(?:[-/.]\d\d?[-/.]|\. \d\d?\. ){_YEAR}",  # 31/01/25, 01/31/2025
    rf"{_DAY}\.?(?:[-/ ]| de )?{_MONTH},?(?:[-/ ]| de )?{_YEAR}",  # 31/janv./25
    rf"{_MONTH}[-/ ]{_DAY}(?:, ?|[-/ ]){_YEAR}",  # Jan 31st, 2025
)
_PERIODS = (
    r"\d{4}-W\d\d",
    r"(?:19|20)\d\d[-/年]\d\d?月?",  # 2025/1
    rf"(?:\d\d?|{_MONTH})[-/](?:19|20)\d\d|{_MONTH} (?:19|20)\d\d",  # 1/2025, Jan 2025
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_CLOCK = (
    r"(?:T|,? +(?:at )?)(?P<hour>\d\d?)(?::|\.(?=\d\d\.))(?P<minute>\d\d)(?:[:.]\d\d(?:[.,]\d+)?)?"
)
_HALF = r"(?:\s?(?:(?P<half>[ap])\.?\s?m\.?|[^\W\d]{2,5}\.))?"  # PM, p. m., nachm.
_ZONE = r"(?P<zone>(?: ?[a-z]{1,4})?(?: ?(?P<hours>[+-]\d\d?)(?::?(?P<minutes>\d\d))?)?)"
_DATE = re.compile(
    rf"(?i){_WEEKDAY}(?P<date>{'|'.join(_DAYS)}|(?P<period>{'|'.join(_PERIODS)}))"
    rf"(?:{_CLOCK}{_HALF}{_ZONE})?"
)


@cache
def _month_names() -> dict[str, int]:
    from babel.dates import get_month_names  # slow to load, and numeric dates do without

    return {"mrz": 3} | {  # Jira's German for March, which Babel lacks
        names.words(name): number
        for language in LANGUAGES.split()
        for width in ("wide", "abbreviated")
        for use in ("format", "stand-alone")
        for number, name in get_month_names(width, use, language).items()
    }


@lru_cache(maxsize=1024)
def month_number(name: str) -> int:
    """The month with this name, or the only one whose name begins so; otherwise 0."""
    word, known = names.words(name.lower()), _month_names()
    begun = {number for full, number in known.items() if full.startswith(word)}
    return known.get(word) or (begun.pop() if len(begun) == 1 else 0)


def _stamp(cell: str) -> re.Match[str] | None:
    found = _DATE.fullmatch(cell)
    name = found and _NAME.search(found["date"])
    return None if name and not month_number(name[0]) else found


def is_date(cell: str) -> bool:
    """Whether a cell has the form of a day, a week or a month, with or without a time."""
    return _stamp(cell) is not None


def is_month(cell: str) -> bool:
    """Whether a cell names a month and no day."""
    stamp = _stamp(cell)
    return bool(stamp and stamp["period"] and "-W" not in cell.upper())


def _day(text: str, order: str) -> int:
    """A date's ordinal, or 0 if there is no such day. `order` settles what the text leaves open."""
    numbers, name = re.findall(r"\d+", text), _NAME.search(text)
    if len(numbers[0]) == 4:
        order = "ymd"
    elif len(numbers[-1]) == 4 and order == "ymd":
        return 0
    part = {"d": 1, "m": month_number(name[0]) if name else 0}
    if len(numbers) + bool(name) == 2:
        order = order.replace("d", "")
    part |= zip(order.replace("m", "") if name else order, map(int, numbers), strict=False)
    century = 0 if max(map(len, numbers)) == 4 else 2000 if part["y"] < 69 else 1900
    try:
        if not name and "w" in text.lower():
            return datetime.date.fromisocalendar(part["y"], part["m"], 1).toordinal()
        return datetime.date(century + part["y"], part["m"], part["d"]).toordinal()
    except ValueError:
        return 0


def _days_to_utc(stamp: re.Match[str], reading: Reading) -> int:
    """By how many days the date in UTC differs from the date that a time stamp shows."""
    zone, offset = stamp["zone"].strip().upper(), stamp["hours"]
    if not offset and zone not in ("Z", "UTC", "GMT"):
        reading.note(f"The time zone {zone} was ignored: those dates count as written.")
        return 0
    reading.note("Time stamps with a time zone count on their date in UTC.")
    hour = int(stamp["hour"])
    if stamp["half"]:
        hour = hour % 12 + 12 * (stamp["half"] in "pP")
    ahead = 60 * int(offset) + int(offset[0] + (stamp["minutes"] or "0")) if offset else 0
    return (60 * hour + int(stamp["minute"]) - ahead) // (24 * 60)


def _date_texts(column: Column, reading: Reading, periods: bool) -> tuple[list[str], Days]:
    """Each cell's date without the time of day, and the days that its time zone adds."""
    texts, shifts = [], np.zeros(len(column.cells), dtype=np.int64)
    for i, cell in enumerate(column.cells):
        if (stamp := _stamp(cell)) and (periods or not stamp["period"]):
            texts.append(stamp["date"])
            if stamp["zone"] and not periods:
                shifts[i] = _days_to_utc(stamp, reading)
        elif re.fullmatch(r"(19|20)\d{6}", cell):
            texts.append(f"{cell[:4]}-{cell[4:6]}-{cell[6:]}")
        elif re.fullmatch(r"[3-5]\d{4}([.,]\d+)?", cell):
            zero = reading.day_zero
            texts.append(str(zero + datetime.timedelta(int(cell[:5]))))
            reading.note(f"Numbers in {column} were read as Excel dates: days since {zero}.")
        else:
            column.fail(i, "is not a date such as 2025-01-31" if cell else "has no date")
    return texts, shifts


def days(column: Column, reading: Reading, periods: bool = False) -> Days:
    """A column's dates. With `periods`, a month or an ISO week stands for its first day."""
    texts, shifts = _date_texts(column, reading, periods)
    distinct, index = np.unique(texts, return_inverse=True)
    dmy, mdy, ymd = (
        np.array([_day(text, order) for text in distinct])[index] for order in ("dmy", "mdy", "ymd")
    )
    column.refuse((dmy == 0) & (mdy == 0), "is not a day in the calendar")
    choice = reading.use("dayfirst")
    if not choice and dmy.all() and mdy.all():
        choices = hint("dayfirst", "true", "false")
        column.refuse(dmy != mdy, f"may have the day or the month first. Pass {choices}")
    day_first = choice == "true" if choice else np.count_nonzero(dmy) >= np.count_nonzero(mdy)
    found, order = (dmy, "day") if day_first else (mdy, "month")
    why = hint("dayfirst", choice) + " says" if choice else "other rows have it"
    column.refuse(found == 0, f"is not a date with the {order} first, as {why}")
    if (dmy != mdy).any():
        reading.note(f"Dates were read with the {order} first, as {why}.")
    if ymd.all() and np.ptp(ymd) < np.ptp(found):
        column.refuse(ymd != found, "may have the year first. Write years with four digits")
    # A spreadsheet set to the other order swaps the dates it can, and leaves the rest as text.
    iso = np.array([text[:4].isdecimal() for text in distinct])[index]
    if iso.any() and not iso.all() and ((dmy == 0) | (mdy == 0))[~iso].all() and not choice:
        swappable = all(datetime.date.fromordinal(day).day <= 12 for day in set(found[iso]))
        column.refuse(
            iso & swappable,
            "may have had its day and month swapped by a spreadsheet, which left the days after "
            f"the 12th as text. If it is right, pass {hint('dayfirst', str(day_first).lower())}",
        )
    return found + shifts
