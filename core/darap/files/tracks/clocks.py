"""Which columns could hold the time."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from darap.arrays import Doubles
from darap.files.numbers import Mark, is_blank, read_number
from darap.files.spelling import Spelling
from darap.files.times import SECONDS, read_times
from darap.files.tracks.table import Column, Table

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DAY = r"((?:18|19|20)\d\d)(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])"
_DATE = re.compile(
    rf"\d{{4}}([-/.])\d\d?\1\d\d?|\d\d?([-/.])\d\d?\2(\d{{4}}|\d\d)|{_DAY}"
    rf"|(\d\d?[- ]{_MONTH}|{_MONTH} \d\d?,?)[- ]\d{{2,4}}",
    re.IGNORECASE,
)
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d)?([.,]\d+)?\s*([ap]m|z|utc|[-+]\d\d:?\d*)?", re.IGNORECASE)
_MOMENT = re.compile(rf".*\d.*[ T_]\d\d?:\d\d.*|{_DAY}T?[0-2]\d[0-5]\d[0-5]\d([.,]\d+)?Z?")
# 2005082318 as seconds since 1970 would lie in 2033.
_TO_THE_HOUR = re.compile(rf"(?!18){_DAY}([01]\d|2[0-3])([0-5]\d)?")
_PACKED_CLOCK = re.compile(r"([01]\d|2[0-3])([0-5]\d)([0-5]\d(?:\.\d+)?)?")
_PARTS = ("year yr", "month mon", "day", "hour hr", "minute min", "second sec")
_TIME_MARKS = {"time", "times", "timestamp", "timestamps", "stamp", "epoch", "ts", "t", "seconds"}
_COUNT_MARKS = {"frame", "step", "timestep", "tick", "scan", "stage", "hour", "minute", "day"}


@dataclass(frozen=True, eq=False)
class Clock:
    """The columns that give the time together, from the date down."""

    columns: tuple[Column, ...]
    cells: list[str]
    after_date: bool = False
    """The second column counts from the start of the day in the first."""

    @property
    def is_count(self) -> bool:
        return (
            self.cells is self.columns[0].cells
            and not self.columns[0].mostly(_MOMENT.fullmatch)
            and bool(len(self.columns[0].numbers))
        )

    @property
    def is_calendar(self) -> bool:
        return not self.is_count or _is_since_1970(self.columns[0])

    @property
    def flags(self) -> str:
        date = f"--date-column {self.columns[0].flag} " * (len(self.columns) == 2)
        return f"{date}--time-column {self.columns[-1].flag}" if len(self.columns) < 3 else ""

    def seconds(self, table: Table, mark: Mark, spelling: Spelling) -> Doubles:
        unit = spelling.time_unit or self.columns[-1].title.time_unit
        seconds = read_times(table.numbered(self.cells), mark, unit, spelling.date_order)
        if self.after_date:
            counts = np.array([read_number(cell, mark) for cell in self.columns[1].cells])
            seconds += counts * SECONDS[unit or "s"]
        return seconds

    def said(self, spelling: Spelling) -> str:
        flags = "--date-column, --time-column" if len(self.columns) == 2 else "--time-column"
        said = f"the time is {' with '.join(map(str, self.columns))} ({flags})"
        if not (self.is_count or self.after_date):
            return said
        unit = spelling.time_unit or self.columns[-1].title.time_unit
        typical = abs(np.median(self.columns[-1].numbers))
        by_size = ("s", "ms", "us", "ns")[np.searchsorted([1e11, 1e14, 1e17], typical, "right")]
        return f"{said}, counted in {unit or by_size} (--time-unit)"


def _is_since_1970(column: Column) -> bool:
    """Between 1995 and 2100, in seconds or thousandths of them. Ships' numbers lie below."""
    if not len(column.numbers):
        return False
    return any(8e8 < np.median(column.numbers) / 1000**power < 4.1e9 for power in range(4))


def _is_date(column: Column) -> bool:
    if len(column.numbers):  # a count may pass through numbers that look like dates
        return all(map(_DATE.fullmatch, filter(str.isdigit, column.sample))) and column.mostly(
            _DATE.fullmatch
        )
    return column.mostly(_DATE.fullmatch)


def _dashed(date: str) -> str:
    return re.sub(f"^{_DAY}$", r"\1-\2-\3", date)


def _alone(column: Column) -> Clock:
    cells = column.cells
    if _is_date(column):
        cells = [f"{_dashed(c)} 00:00" if _DATE.fullmatch(c) else c for c in cells]
    elif column.sample and all(map(_TO_THE_HOUR.fullmatch, column.sample)):
        cells = [cell and cell.ljust(14, "0") for cell in cells]
    return Clock((column,), cells)


def _packed_digits(time: Column) -> int:
    """4 if the column is like 930 for half past nine, 6 if like 93000, and else 0."""
    if not len(time.numbers) or time.title.time_unit or time.numbers.max() < 100:
        return 0
    digits = 4 if max(len(cell.partition(".")[0]) for cell in time.sample) <= 4 else 6
    return digits * all(_PACKED_CLOCK.fullmatch(_padded(c, digits)) for c in time.sample)


def _padded(cell: str, digits: int) -> str:
    return "0" * (digits - len(cell.partition(".")[0])) + cell


def _together(date: Column, time: Column) -> Clock:
    clocks = time.cells
    if digits := _packed_digits(time):
        found = (
            _PACKED_CLOCK.fullmatch(_padded(cell, digits)) if cell else None for cell in clocks
        )
        clocks = [":".join(match.groups("00")) if match else "" for match in found]
    elif len(time.numbers):
        return Clock((date, time), _alone(date).cells, after_date=True)
    pairs = zip(date.cells, clocks, strict=True)
    # A time without its date would be taken for another day's.
    cells = [
        ("" if is_blank(d) else f"{_dashed(d)} {t}") if re.match(r"\d\d?:", t) else t
        for d, t in pairs
    ]
    return Clock((date, time), cells)


def _restarts_daily(date: Column, time: Column) -> bool:
    """Whether a column of numbers is a time of day, and not a running count."""
    if not len(time.numbers) or time.numbers.max() > 240_000:
        return False
    if _packed_digits(time) and (date.varies or any(re.match(r"0\d{3}", c) for c in time.sample)):
        return True
    counts = np.array([read_number(cell.replace(",", "."), ".") for cell in time.cells])
    known = (date.codes >= 0) & ~np.isnan(counts)
    days = date.codes[known][np.argsort(counts[known], kind="stable")]
    if np.count_nonzero(np.diff(days)) >= len(np.unique(days)):
        return True
    # One night's crossing: late counts on one date, and early ones on the other.
    return date.varies and bool(np.diff(np.sort(counts[known])).max(initial=0) > 43_200)


def _with_dates(table: Table, time: Column) -> list[Clock]:
    """The column, with its date if it needs one."""
    dates = [column for column in table.columns if column is not time and _is_date(column)]
    named = [column for column in table.named("date") if column is not time and column.sample]
    if time.mostly(_CLOCK.fullmatch):
        kin = [d for d in dates if d.title.words[:-1] == time.title.words[:-1]]
        dates = [d for d in named if d in dates][:1] or kin or dates or named[:1]
    else:
        beside = [d for d in dates if d in named or d.number == time.number - 1]
        dates = [date for date in beside[:1] if _restarts_daily(date, time)]
    return [_together(date, time) for date in dates] or [_alone(time)]


def _from_parts(table: Table) -> list[Clock]:
    """Columns for the year, the month, the day and so on."""
    titled = {"".join(column.title.words): column for column in table.columns}
    parts: list[Column] = []
    for names in _PARTS:
        found = [titled[name] for name in names.split() if name in titled]
        if not found or not len(found[0].numbers):
            break
        parts.append(found[0])
    if len(parts) < 3:
        return []
    rows = zip(*(part.cells for part in parts), strict=True)
    texts = ([re.sub(r"\.0+$", "", cell) for cell in row] + ["0"] * 3 for row in rows)
    cells = ["{}-{:0>2}-{:0>2} {:0>2}:{:0>2}:{:0>2}".format(*text) for text in texts]
    clocks = [column for column in table.columns if column.mostly(_CLOCK.fullmatch)]
    if len(parts) == 3 and clocks:
        parts.append(clocks[0])
        cells = [f"{day.split()[0]} {t}" for day, t in zip(cells, clocks[0].cells, strict=True)]
    return [Clock(tuple(parts), cells)]


def _rises(column: Column) -> bool:
    """In even steps, as the frames of a camera do. A count of the rows is no time."""
    values = [read_number(cell.replace(",", "."), ".") for cell in column.cells[:20_000]]
    steps = np.diff(values).round(6)
    moves = steps[np.abs(steps) > 0]
    if not len(moves) or (steps == 1).all():
        return False
    return bool(np.mean(moves > 0) > 0.7 and np.mean(moves == np.median(moves)) > 0.5)


def _is_time(column: Column) -> bool:
    texts = (_MOMENT, _CLOCK, _DATE)
    return column.varies and (
        bool(len(column.numbers)) or any(column.mostly(t.fullmatch) for t in texts)
    )


def _flagged(table: Table, spelling: Spelling) -> list[Clock]:
    date = table.pick(spelling.date_column, "--date-column") if spelling.date_column else None
    if spelling.time_column:
        times = [table.pick(spelling.time_column, "--time-column")]
    else:
        times = [c for c in table.named("time") if c is not date][:1]
        times = times or [c for c in table.columns if c.mostly(_CLOCK.fullmatch)]
    if date is None:
        return _with_dates(table, times[0])
    return [_together(date, time) for time in times] or [_alone(date)]


def _tiers(table: Table, free: list[Column]) -> Iterator[list[Clock]]:
    parts = _from_parts(table)
    for column in table.named("time"):
        dated = column.mostly(_CLOCK.fullmatch) and any(map(_is_date, table.columns))
        in_parts = bool(parts) and column in parts[0].columns
        if (dated or _is_time(column)) and not _is_date(column) and not in_parts:
            table.check_unique(column, "time")
            yield _with_dates(table, column)
    yield [_alone(column) for column in free if column.mostly(_MOMENT.fullmatch)]
    yield parts
    clocks = [column for column in table.columns if column.mostly(_CLOCK.fullmatch)]
    yield [clock for column in clocks for clock in _with_dates(table, column)]
    counts = [column for column in free if len(column.numbers) and not _is_date(column)]
    hinted = [c for c in counts if _TIME_MARKS & set(c.title.words)]
    since_1970 = [c for c in counts if _is_since_1970(c) and c.title.rank("id") is None]
    for columns in ([c for c in since_1970 if c in hinted] or since_1970, hinted):
        yield [clock for column in columns for clock in _with_dates(table, column)]
    yield [
        c
        for column in counts
        for c in _with_dates(table, column)
        if len(c.columns) == 2 and (not c.after_date or column.title.time_unit)
    ]
    yield [_alone(column) for column in free if _is_date(column)]
    yield [_alone(column) for column in counts if _COUNT_MARKS & set(column.title.words)]


def candidates(table: Table, spelling: Spelling, taken: set[int]) -> Iterator[list[Clock]]:
    """Groups of equally likely clocks, the likeliest first. `taken` numbers other columns."""
    if spelling.time_column or spelling.date_column:
        yield _flagged(table, spelling)
        return
    free = [column for column in table.columns if column.number not in taken and column.varies]
    found = False
    for tier in filter(None, _tiers(table, free)):
        found = True
        yield tier
    if found:
        return
    rising = [column for column in free if len(column.numbers) and _rises(column)]
    if table.named("time"):  # to say what is wrong with it
        yield [_alone(table.named("time")[0])]
    elif rising and not any(
        column.title.words and not column.title.text.isdigit() for column in rising
    ):
        yield list(map(_alone, rising))
    else:
        choices = " or ".join(f"--time-column {column.flag}" for column in rising)
        raise table.lacks(f"found no column for time; pass {choices or '--time-column'}")
