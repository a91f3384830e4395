"""Give each look the effort that maximises its worth less a price, at the price that spends all.

Worth is not concave: a faint look tells almost nothing. So only efforts on a look's concave hull
can be chosen, and each step along that hull is a bargain at its own slope.
"""

import math
from typing import Any

import numpy as np

from darap.arrays import Floats, Records
from darap.kernels.allocation import LEAST, MOST
from darap.kernels.jit import entry, inline, loop, reads, writes
from darap.kernels.looks.worth import RUNG, RUNGS

STEP = np.dtype([("slope", "f8"), ("cost", "f8"), ("effort", "f4"), ("look", "i4")], align=True)
TERMS = np.dtype(
    [(name, "f8") for name in ("budget", "overhead", "quantum", "lowest", "turn")]
    + [("first_rung", "i8")]
)
_RUNG_EFFORTS = np.exp(RUNG * np.arange(RUNGS))
# Looks that are worth the same to within this share take turns.
_TIE = 1e-4


@inline
def _worth_at(worth: Floats, lowest: float, effort: float) -> float:
    if effort < lowest:
        return float(worth[0] * effort / lowest)
    rung = min(math.log(effort / lowest) / RUNG, RUNGS - 1.000001)
    return float(worth[int(rung)] + (worth[int(rung) + 1] - worth[int(rung)]) * (rung - int(rung)))


@loop
def _hull(worth: Floats, least: float, most: float, terms: Any, steps: Records, first: int) -> int:
    """Append one look's steps beyond its least effort. Returns the new count.

    A step's `slope` is still its whole gain.
    """
    lowest, overhead, quantum = terms.lowest, terms.overhead, terms.quantum
    count, effort, cost = first, least, least + overhead * (least > 0)
    value = _worth_at(worth, lowest, least)
    for rung in range(terms.first_rung, RUNGS):
        allowed = rung_effort = lowest * _RUNG_EFFORTS[rung]
        if quantum:
            allowed = max(math.floor(allowed / quantum), 1) * quantum
        allowed = min(allowed, most)
        if allowed <= effort:
            continue
        its = worth[rung] if allowed == rung_effort else _worth_at(worth, lowest, allowed)
        gain, dearer = max(its - value, 1e-7 * value + 1e-35), allowed + overhead - cost
        effort, cost, value = allowed, allowed + overhead, its
        while count > first:
            last = steps[np.uint64(count - 1)]
            if gain * last.cost < last.slope * dearer:
                break
            count, gain, dearer = count - 1, gain + last.slope, dearer + last.cost
        step = steps[np.uint64(count)]
        step.slope, step.cost, step.effort = gain, dearer, effort
        count += 1
    return count


@loop
def _buy(steps: Records, spare: float, overhead: float, effort: Floats) -> None:
    """Take the steepest steps that the budget pays for. Each round halves those still in doubt."""
    count = len(steps)
    while count:
        pivot = steps[count // 2]
        price, look, wanted, its_cost = pivot.slope, pivot.look, pivot.effort, pivot.cost
        steeper = 0.0
        for step in steps[:count]:
            steeper += step.cost * (step.slope > price)
        paid, kept = steeper <= spare, 0
        steps[count // 2] = steps[count - 1]
        for step in steps[: count - 1]:
            if paid and step.slope > price:
                effort[step.look] = max(effort[step.look], step.effort)
            doubtful = (step.slope > price) != paid
            steps[kept] = step
            kept += doubtful
        count = kept
        if paid:
            spare -= steeper + its_cost
            # The step that the budget ends in is worth taking in part, if it is most of a dwell.
            if spare >= 0 or effort[look] > 0 or wanted + spare >= max(wanted / 2, overhead):
                effort[look] = max(effort[look], wanted + min(spare, 0.0))
            if spare <= 0:
                return


@loop
def _list_steps(
    worth: Floats, bounds: Floats, terms: Any, steps: Records, effort: Floats
) -> tuple[int, float]:
    count, spare, looks = 0, terms.budget, len(effort)
    for look in range(looks):
        least, first = float(bounds[LEAST, look]), count
        effort[look], spare = least, spare - least - terms.overhead * (least > 0)
        most = min(bounds[MOST, look], terms.budget - terms.overhead)
        count = _hull(worth[look], least, most, terms, steps, first)
        luck = terms.turn - look / looks
        luck = 1 + _TIE * (luck + (luck < 0))
        for step in steps[first:count]:
            step.look, step.slope = look, luck * step.slope / step.cost
    return count, spare


@entry(reads(dimensions=2), reads(dimensions=2), reads(TERMS), writes(), allocates=True)
def choose_efforts(worth: Floats, bounds: Floats, terms: Records, effort: Floats) -> None:
    """Within the budget, though it may fall short of it by part of a dwell."""
    steps = np.empty(len(effort) * (RUNGS - terms[0].first_rung), STEP)
    count, spare = _list_steps(worth, bounds, terms[0], steps, effort)
    _buy(steps[:count], max(spare, 0.0), terms[0].overhead, effort)
