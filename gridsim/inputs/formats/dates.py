"""Dates in their usual spellings. Day against month is settled by the whole column, or refused."""

import re

import numpy as np

from gridsim.core.notes import guess
from gridsim.inputs.formats.tables import Table, simple_name

MONTH_DAYS = np.array([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
_ENGLISH = "january february march april may june july august september october november december"
_FRENCH = "janvier fevrier mars avril mai juin juillet aout septembre octobre novembre decembre"
_TIME = re.compile(r"[T\s,]+\d{1,2}:\d{2}.*$")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s*", re.IGNORECASE)
Parts = tuple[int, int, int, bool]  # year, then month and day, and whether those two might be swapped


def month_of(word: str) -> int | None:
    numbers = {
        number
        for names in (_ENGLISH, _FRENCH)
        for number, name in enumerate(names.split(), start=1)
        if len(word) >= 3 and name.startswith(word)
    }
    return numbers.pop() if len(numbers) == 1 else None


def date_parts(text: str) -> Parts | None:
    bare = _WEEKDAY.sub("", _TIME.sub("", text))
    if re.fullmatch(r"\d{8}", bare):
        return int(bare[:4]), int(bare[4:6]), int(bare[6:]), False
    words = re.findall(r"\d+|[a-z]+", re.sub(r"(?<=\d)(st|nd|rd|th|er)(?![a-z])", "", simple_name(bare)))
    if re.fullmatch(r"\d{4}([-/]\d{1,2})?", bare):
        return int(bare[:4]), int(bare[5:] or 1), 1, False
    digits = [word for word in words if word.isdecimal()]
    if len(words) != 3 or len(digits) < 2 or 4 not in (len(digits[0]), len(digits[-1])):
        return None
    year_first = len(digits[0]) == 4
    year, rest = (digits[0], digits[1:]) if year_first else (digits[-1], digits[:-1])
    if len(rest) == 2:
        return int(year), int(rest[0]), int(rest[1]), not year_first
    month = month_of(next(word for word in words if not word.isdecimal()))
    return None if month is None else (int(year), month, int(rest[0]), False)


def read_dates(table: Table, column: str, order: str | None) -> np.ndarray:
    """Rows of year, month and day. `order` is "day-first", "month-first" or None."""
    texts, parsed = table.text(column), []
    for index, text in enumerate(texts):
        parts = date_parts(text)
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
    dates = [(y, b, a) if unsure and swap else (y, a, b) for y, a, b, unsure in parsed]
    return checked_dates(table, column, np.clip(np.array(dates, float), 0, 1e6).astype(int))


def has_30_day_months(dates: np.ndarray) -> bool:
    """The calendar of some climate models: it has a 30 February, and no 31st."""
    return bool(((dates[:, 1] == 2) & (dates[:, 2] == 30)).any() and dates[:, 2].max() == 30)


def checked_dates(table: Table, column: str, dates: np.ndarray) -> np.ndarray:
    years, months, days = dates.T
    lengths = np.take(MONTH_DAYS, months, mode="clip") + ((months == 2) & (years % 4 == 0))
    if has_30_day_months(dates):
        guess("has a 30 February and no 31st, so it is read in the 360-day calendar.", table.path)
        lengths = np.full(len(dates), 30)
    for index in np.flatnonzero((months < 1) | (months > 12) | (days < 1) | (days > lengths))[:1]:
        raise table.fault(
            index, column, f"there is no day {days[index]} of month {months[index]} in {years[index]}."
        )
    return dates
