"""From a recording's counter or clock to the stage of each frame."""

from typing import NamedTuple

import numpy as np

from darap.arrays import Doubles, Integers, Mask
from darap.errors import InputError

# Where counters and clocks start again.
_PERIODS = np.unique([*2.0 ** np.arange(4, 49), *10.0 ** np.arange(2, 13), 60, 360, 3600, 86400])
_MOST_MISSING = 10_000


class Timeline(NamedTuple):
    stages: Integers
    """From 0, for each row."""
    notes: list[str]


def runs(mask: Mask) -> str:
    """Such as "3, 60 to 79"."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
    spans = [f"{start} to {end - 1}" if end - start > 1 else str(start) for start, end in edges[:8]]
    return ", ".join(spans) + f" and {len(edges) - 8} more runs" * (len(edges) > 8)


def _unwrapped(order: Doubles, series: Integers, reused: bool) -> tuple[Doubles, float | None]:
    """And the period, if it wraps."""
    distinct = np.unique(order)
    gaps, span = np.diff(distinct), distinct[-1] - distinct[0]
    if len(gaps) < 2 or span >= _PERIODS[-1] or distinct[0] > span / 4:
        return order, None
    step, period = float(np.median(gaps)), float(_PERIODS[np.searchsorted(_PERIODS, span, "right")])
    across = period - span
    if not reused:
        if across <= min(period / 4, len(distinct) * step) and gaps.max() > period / 4:
            # The values lie at both ends of the range, whatever the order of the rows.
            return np.where(order <= distinct[gaps.argmax()], order + period, order), period
        if across > step or period < 256:
            return order, None
    rows = np.argsort(series, kind="stable")
    follows = np.diff(series[rows]) == 0
    moves = np.where(follows, np.diff(order[rows]), 0)
    back = moves < 0
    if not back.any() or back.sum() > (moves > 0).sum() / 8:
        return order, None
    if across > 2 * step and (moves[back] == -span).all() and distinct[0] in (0, 1):
        period = float(span + step)
    if (moves[back] + period > period / 4).any():
        return order, None
    laps = np.append(0, np.cumsum(back))
    first_of_series = np.maximum.accumulate(np.append(0, ~follows * np.arange(1, len(rows))))
    unwrapped = order.copy()
    unwrapped[rows] += period * (laps - laps[first_of_series])
    return unwrapped, period


def _strides(gaps: Doubles) -> Doubles:
    """How many stages each gap between frames spans."""
    usual = np.median(gaps)
    if usual == gaps.min() and usual % 1 == 0 and not (gaps % usual).any():
        return np.asarray(gaps / usual)
    # A clock jitters and is rounded, and a frame that comes late is followed by a short gap.
    net = gaps + np.minimum(np.append(gaps[1:], usual) - usual, 0)
    hole = net > max(1.6 * usual, 1.5 * np.percentile(gaps, 70, method="lower"))
    return np.where(hole, np.maximum(np.round(gaps / gaps[~hole].mean()), 2), 1)


def timeline(order: Doubles, series: Integers, reused: bool) -> Timeline:
    """`order` is each row's counter or time, and `series` its cell, if it holds only one.

    `reused` says that some value stands for two different frames.
    """
    order, period = _unwrapped(order, series, reused)
    notes = [f"the frame counter wraps after {period:.12g}, and is unwrapped"] if period else []
    distinct, slots = np.unique(order, return_inverse=True)
    if len(distinct) < 2:
        return Timeline(slots, notes)
    strides = _strides(np.diff(distinct))
    if (back := np.flatnonzero((np.diff(slots) < 0) & (np.diff(series) == 0))).size:
        row = int(back[0])
        restarts = len(back) == 1 and slots[row + 1] == 0 and 0 < slots[0] == slots[-1] + 1
        if restarts and strides[slots[-1]] > 1:
            raise InputError(
                f"its time goes back from {order[row]:.12g} to {order[row + 1]:.12g}, and not as a "
                "counter wraps; sort the rows, or split the file there"
            )
        notes.append("the frames are not in the order of their time, and are sorted")
    if strides.sum() > max(10 * len(distinct), len(distinct) + _MOST_MISSING):
        at = int(strides.argmax())
        raise InputError(
            f"its time leaps from {distinct[at]:.12g} to {distinct[at + 1]:.12g}, a hole of "
            f"{strides[at] - 1:.0f} frames; correct it, or split the file there"
        )
    stages = np.append(0, np.cumsum(strides)).astype(np.int64)
    if stages[-1] >= len(stages):
        absent = ~np.isin(np.arange(stages[-1] + 1), stages)
        notes.append(f"its time has a hole, so frames {runs(absent)} are missing stages")
    return Timeline(stages[slots], notes)
