"""Dates in their usual spellings. Day against month is settled by the whole column, or refused."""

import datetime
import re

import numpy as np

from gridsim.inputs.tables import Table, simple_name

_ENGLISH = "january february march april may june july august september october november december"
_FRENCH = "janvier fevrier mars avril mai juin juillet aout septembre octobre novembre decembre"
_TIME = re.compile(r"[T\s,]+\d{1,2}:\d{2}.*$")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s*", re.IGNORECASE)
Parts = tuple[int, int, int, bool]  # year, then month and day, and whether those two might be swapped


def _month(word: str) -> int | None:
    numbers = {
        number
        for names in (_ENGLISH, _FRENCH)
        for number, name in enumerate(names.split(), start=1)
        if len(word) >= 3 and name.startswith(word)
    }
    return numbers.pop() if len(numbers) == 1 else None


def _parts(text: str) -> Parts | None:
    bare = _WEEKDAY.sub("", _TIME.sub("", text))
    if re.fullmatch(r"\d{8}", bare):
        return int(bare[:4]), int(bare[4:6]), int(bare[6:]), False
    words = re.findall(r"\d+|[a-z]+", re.sub(r"(?<=\d)(st|nd|rd|th|er)(?![a-z])", "", simple_name(bare)))
    digits = [word for word in words if word.isdecimal()]
    if len(words) != 3 or len(digits) < 2 or 4 not in (len(digits[0]), len(digits[-1])):
        return None
    year_first = len(digits[0]) == 4
    year, rest = (digits[0], digits[1:]) if year_first else (digits[-1], digits[:-1])
    if len(rest) == 2:
        return int(year), int(rest[0]), int(rest[1]), not year_first
    month = _month(next(word for word in words if not word.isdecimal()))
    return None if month is None else (int(year), month, int(rest[0]), False)


def read_dates(table: Table, column: str, order: str | None) -> np.ndarray:
    """`order` is "day-first", "month-first" or None."""
    texts, parsed = table.text(column), []
    for index, text in enumerate(texts):
        parts = _parts(text)
        if parts is None:
            raise table.fault(
                index, column, f'"{text}" is not a date with a four-digit year. Write it like 1968-06-30.'
            )
        parsed.append(parts)
    doubtful = [index for index, parts in enumerate(parsed) if parts[3]]
    if order is None and doubtful:
        if any(parsed[index][1] > 12 for index in doubtful):
            order = "day-first"
        elif not any(parsed[index][2] > 12 for index in doubtful):
            cause = f'"{texts[doubtful[0]]}" could have the day or the month first. Set weather.date_order.'
            raise table.fault(doubtful[0], column, cause)
    swap = order == "day-first"
    return as_days(table, column, [(y, b, a) if unsure and swap else (y, a, b) for y, a, b, unsure in parsed])


def as_days(table: Table, column: str, dates: list[tuple[int, int, int]]) -> np.ndarray:
    days = []
    for index, (year, month, day) in enumerate(dates):
        try:
            days.append(datetime.date(year, month, day))
        except (ValueError, OverflowError):
            raise table.fault(index, column, f"there is no day {day} of month {month} in {year}.") from None
    return np.array(days, "datetime64[D]")
