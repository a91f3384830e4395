"""A column of times, in any usual spelling, as seconds. Only differences between them matter."""

import math
import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from typing import Literal

import numpy as np
from dateutil import parser

from darap.arrays import Doubles
from darap.errors import InputError
from darap.files.numbers import Mark, is_blank, is_number, read_number

TimeUnit = Literal["ns", "us", "ms", "s", "min", "h", "d"]
DateOrder = Literal["dmy", "mdy"]
Cells = Sequence[tuple[int, str]]

SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
_COMPACT = re.compile(r"(19|20)\d\d[01]\d[0-3]\d[0-2]\d[0-5]\d[0-5]\d([.,]\d+)?")
_YEAR_LAST = re.compile(r"(?<![\d:./-])(\d{1,2})([./-])(\d{1,2})\2(\d{4}|\d{2})(?![\d:])")
_CLOCK_ONLY = re.compile(r"\d{1,2}:\d\d(:\d\d([.,]\d+)?)?\s*([ap]m|z|utc)?", re.IGNORECASE)


def read_times(cells: Cells, mark: Mark, unit: TimeUnit | None, order: DateOrder | None) -> Doubles:
    """NaN where a cell is no time."""
    counted = sum(is_number(text) and not _COMPACT.fullmatch(text) for _, text in cells)
    if 2 * counted > sum(not is_blank(text) for _, text in cells):
        values: Doubles = np.array([read_number(text, mark) for _, text in cells])
        values *= SECONDS[unit or _unit_of(values, cells)]
        return values
    if order is not None:
        return _from_text(cells, order)
    dated = [(line, text, found) for line, text in cells if (found := _YEAR_LAST.search(text))]
    day_first = next((c for c in dated if int(c[2][1]) > 12), None)
    month_first = next((c for c in dated if int(c[2][3]) > 12), None)
    if day_first and month_first:
        raise InputError(
            f"line {day_first[0]} puts the day first ({day_first[1]}), and line {month_first[0]} "
            f"the month ({month_first[1]}); write them alike"
        )
    if not (day_first or month_first) and dated:
        one_date = len({found[0] for _, _, found in dated}) == 1
        if not one_date or len(dated) < sum(":" in text for _, text in cells):
            raise InputError(
                f"line {dated[0][0]}: {dated[0][1]} could put the day or the month first; "
                "pass --date-order dmy or --date-order mdy"
            )
    return _from_text(cells, "mdy" if month_first else "dmy")


def _unit_of(values: Doubles, cells: Cells) -> str:
    typical = abs(float(np.nanmedian(values)))
    if 20_000 < typical < 80_000 and np.ptp(np.nanpercentile(values, [5, 95])) < 60:
        line, text = cells[int(np.nanargmax(values))]
        raise InputError(
            f"line {line}: {text} could be seconds or a spreadsheet's days; "
            "pass --time-unit s or --time-unit d"
        )
    # Counts since 1970 give their unit away by their size.
    return "s" if typical < 1e11 else "ms" if typical < 1e14 else "us" if typical < 1e17 else "ns"


def _moment(line: int, text: str, order: DateOrder) -> datetime | None:
    if re.fullmatch(r"\d{1,2}:\d\d[.,]\d+", text):
        raise InputError(f"line {line}: {text} has lost its hour; save the times in full")
    if _COMPACT.fullmatch(text):
        text = f"{text[:8]}T{text[8:]}"
    if found := _YEAR_LAST.search(text):
        day, month = (found[1], found[3]) if order == "dmy" else (found[3], found[1])
        year = found[4] if len(found[4]) == 4 else f"20{found[4]}"
        text = f"{year}-{month:0>2}-{day:0>2} {text.replace(found[0], '').strip(' ,T')}".strip()
    with suppress(ValueError):
        return datetime.fromisoformat(text)
    if ":" not in text:  # dateutil would make a date of nearly anything
        return None
    # dateutil gives UTC+1 the sign that POSIX does, which is not the one that people mean.
    text = re.sub(r"\b(?:UTC|GMT)(?=[-+]\d)", "", text)
    with warnings.catch_warnings():
        warnings.simplefilter("error", parser.UnknownTimezoneWarning)
        try:
            return parser.parse(text, default=datetime(2000, 1, 1))
        except parser.UnknownTimezoneWarning:
            raise InputError(
                f"line {line}: the zone in {text} is unknown; write its offset"
            ) from None
        except (ValueError, OverflowError):
            return None


def _from_text(cells: Cells, order: DateOrder) -> Doubles:
    seconds = np.full(len(cells), math.nan)
    kinds: dict[str, tuple[int, str]] = {}
    for index, (line, text) in enumerate(cells):
        if moment := _moment(line, text, order):
            kind = (
                "no date"
                if _CLOCK_ONLY.fullmatch(text)
                else "a zone"
                if moment.tzinfo
                else "no zone"
            )
            kinds.setdefault(kind, (line, text))
            seconds[index] = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    if len(kinds) > 1:
        described = (f"line {line} has {kind} ({text})" for kind, (line, text) in kinds.items())
        raise InputError(f"{' and '.join(described)}; write the times alike")
    if "no date" in kinds and np.diff(np.sort(seconds[~np.isnan(seconds)])).max(initial=0) > 43_200:
        line, text = cells[int(np.nanargmax(seconds))]
        raise InputError(f"line {line}: {text} has no date, and the times seem to cross midnight")
    return seconds
