"""A CSV of position reports: time, id, and latitude and longitude or x and y."""

import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, cast

import numpy as np

from darap.arrays import Doubles, Integers
from darap.errors import InputError
from darap.files.delimited import Row, read_rows
from darap.files.documents import naming
from darap.files.numbers import Mark, decimal_mark, is_blank, read_number
from darap.files.times import DateOrder, TimeUnit, read_times

# Earlier names win where a file has several.
_NAMES = {
    "time": "timestamp datetime basedatetime time t epoch unixtime utc zeit zeitstempel "
    "seconds date",
    "id": "id trackid mmsi icao24 icao track targetid target objectid object vesselid shipid "
    "vehicleid tracknumber imo callsign vessel ship vehicle name",
    "latitude": "latitude lat breite breitengrad",
    "longitude": "longitude lon long lng lange langengrad",
    "x": "x easting east posx xpos positionx xposition",
    "y": "y northing north posy ypos positiony yposition",
}
_TIME_UNITS = {
    **{unit: unit for unit in ("ns", "us", "ms", "s", "min", "h")},
    "sec": "s",
    "seconds": "s",
    "milliseconds": "ms",
    "minutes": "min",
    "hours": "h",
    "days": "d",
}
_LENGTHS = {
    "m": 1.0,
    "metres": 1.0,
    "meters": 1.0,
    "km": 1e3,
    "ft": 0.3048,
    "nm": 1852.0,
    "nmi": 1852.0,
}
_QUALIFIERS = {"deg", "degrees", "dd", "decimal", "utc", "gmt", "wgs84", "iso", "unix", "n", "e"}
_QUALIFIERS |= {"rad", "radians", *_TIME_UNITS, *_LENGTHS}
_HEADER_WITHIN = 50
_MOST_UNREADABLE = 0.2


class Column(NamedTuple):
    place: int
    words: list[str]


@dataclass(frozen=True)
class Spelling:
    """What settles a file that could be read in two ways."""

    decimal: Mark | None = None
    time_unit: TimeUnit | None = None
    date_order: DateOrder | None = None


@dataclass(frozen=True, eq=False)
class Reports:
    """In order of vessel and time, one for each pair of the two."""

    line: Integers
    seconds: Doubles
    vessel: Integers
    position: Doubles
    """(north, east) in metres, or (latitude, longitude) if `geographic`."""
    geographic: bool
    duplicates: int
    skipped: list[tuple[int, str]]
    """The line and the cause of each row that was left out."""


def _words(title: str) -> list[str]:
    plain = (
        unicodedata.normalize("NFKD", title.replace("μ", "u")).encode("ascii", "ignore").decode()
    )
    return re.findall(r"[a-z0-9]+", plain.lower())


def _matches(words: list[str], name: str) -> bool:
    """The name, perhaps in several words, followed only by units and the like."""
    return any(
        "".join(words[:count]) == name and _QUALIFIERS.issuperset(words[count:])
        for count in range(1, len(words) + 1)
    ) or any("".join(words) == name + qualifier for qualifier in _QUALIFIERS if len(name) > 2)


def _columns(header: Row) -> dict[str, Column]:
    titles = [Column(place, _words(title)) for place, title in enumerate(header.cells)]
    found = {}
    for role, names in (*_NAMES.items(), ("date", "date datum day")):
        for name in names.split():
            if matching := [title for title in titles if _matches(title.words, name)]:
                if len(matching) > 1:
                    raise InputError(
                        f"line {header.line}: two columns are called {name}; rename one"
                    )
                found[role] = matching[0]
                break
    # Beside a track's own number, a bare "id" usually counts the rows.
    rest = [t for t in titles for name in _NAMES["id"].split()[1:6] if _matches(t.words, name)]
    if rest and "id" in found and found["id"].words == ["id"]:
        found["id"] = rest[0]
    return found


def _lacking(columns: dict[str, Column]) -> list[str]:
    pair = max((("latitude", "longitude"), ("x", "y")), key=lambda p: len(columns.keys() & p))
    return [role for role in ("time", "id", *pair) if role not in columns]


def _find_header(rows: list[Row]) -> tuple[int, dict[str, Column]]:
    candidates = [_columns(row) for row in rows[:_HEADER_WITHIN]]
    if not candidates:
        raise InputError("is empty")
    index = min(range(len(candidates)), key=lambda i: len(_lacking(candidates[i])))
    if lacking := _lacking(candidates[index]):
        raise InputError(
            f"line {rows[index].line}: found no column for {', '.join(lacking)}. The header needs "
            "time, id, and latitude and longitude or x and y"
        )
    return index, candidates[index]


def _signed(text: str) -> str:
    """50.7°S is -50.7."""
    found = re.fullmatch(r"([NSEW]?)\s*([\d.,]+)\s*°?\s*([NSEW]?)", text, re.IGNORECASE)
    if not found:
        return text.removesuffix("°")
    return ("-" if (found[1] + found[3]).upper() in ("S", "W") else "") + found[2]


def _scale(column: Column) -> float:
    if {"rad", "radians"} & set(column.words):
        return 180 / np.pi
    return next((_LENGTHS[word] for word in column.words[1:] if word in _LENGTHS), 1.0)


def read_reports(path: Path, spelling: Spelling | None = None) -> Reports:
    with naming(path):
        return _reports(read_rows(path), spelling or Spelling())


def _reports(rows: list[Row], spelling: Spelling) -> Reports:
    start, columns = _find_header(rows)
    header = rows[start].cells
    body = [r for r in rows[start + 1 :] if r.cells != header and not r.is_comment(len(header))]
    if not body:
        raise InputError("has a header, but no reports")
    for row in body:
        if any(row.cells[len(header) :]):
            cause = "has more cells than the header; a decimal comma needs quotes or semicolons"
            raise InputError(f"line {row.line} {cause}")

    def cells(role: str) -> list[tuple[int, str]]:
        place = columns[role].place
        return [(row.line, row.cells[place] if place < len(row.cells) else "") for row in body]

    geographic = {"latitude", "longitude"} <= columns.keys()
    roles = ("latitude", "longitude") if geographic else ("y", "x")
    texts = [[(line, _signed(text)) for line, text in cells(role)] for role in roles]
    times = cells("time")
    if "date" in columns and columns["date"] != columns["time"]:
        pairs = zip(cells("date"), times, strict=True)
        times = [(n, f"{d} {t}" if re.match(r"\d\d?:", t) else t) for (_, d), (n, t) in pairs]
    mark = spelling.decimal or decimal_mark([*texts[0], *texts[1], *times], small=geographic)
    named = next((_TIME_UNITS[w] for w in columns["time"].words if w in _TIME_UNITS), None)
    unit = spelling.time_unit or cast(TimeUnit | None, named)
    seconds = read_times(times, mark, unit, spelling.date_order)
    position = np.array([[read_number(text, mark) for _, text in column] for column in texts]).T
    position *= [_scale(columns[role]) for role in roles]
    names = [re.sub(r"^(\d+)[.,]0+$", r"\1", text).casefold() for _, text in cells("id")]

    limits = (90, 360) if geographic else (1e12, 1e12)
    faults = {
        "time": (np.isnan(seconds), times),
        "id": (np.array([is_blank(name) for name in names]), cells("id")),
        roles[0]: (~(np.abs(position[:, 0]) <= limits[0]), cells(roles[0])),
        roles[1]: (~(np.abs(position[:, 1]) <= limits[1]), cells(roles[1])),
    }
    skipped: dict[int, str] = {}
    for role, (faulty, source) in faults.items():
        for line, text in (source[index] for index in np.flatnonzero(faulty)):
            skipped.setdefault(line, f"its {role} ({text[:40]!r}) is not usable")
    if len(skipped) > max(_MOST_UNREADABLE * len(body), 1) or len(skipped) == len(body):
        line = min(skipped)
        raise InputError(
            f"line {line}: {skipped[line]}; {len(skipped)} of {len(body)} rows are like it"
        )

    lines = np.array([row.line for row in body])
    vessel = np.unique(names, return_inverse=True)[1]
    # Positions break ties, so that the order of the rows never matters.
    order = np.lexsort((*position.T, seconds, vessel))
    order = order[~np.isin(lines[order], list(skipped))]
    repeated = np.append(False, (np.diff(vessel[order]) == 0) & (np.diff(seconds[order]) == 0))
    order = order[~repeated]
    return Reports(
        lines[order],
        seconds[order],
        np.unique(vessel[order], return_inverse=True)[1],
        position[order],
        geographic,
        int(repeated.sum()),
        sorted(skipped.items()),
    )
