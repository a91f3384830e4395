"""What a look is worth at each effort: the information that it gives about its cells.

The table holds I(p, s) / (p (1 − p)), by the log-odds of p and by log s. Columns are as far apart
as the rungs of the ladder of efforts, so one stake's whole curve is a run of a row. As one vector
that is ten times as quick as a loop.
"""

import math
from typing import Any

from darap.arrays import Floats, Records
from darap.kernels.curves import rough_log
from darap.kernels.jit import REAL, entry, inline, reads, writes
from darap.kernels.lanes import WIDTH, Lanes, get, put, spread
from darap.kernels.stakes import SEARCH, STAKE

Record = Any

RUNGS, RUNG = WIDTH, math.log(2) / 2
LEAST_LOG_ODDS, LOG_ODDS_STEP, ROWS = -21.0, 0.75, 41
LEAST_LOG_SNR, COLUMNS = -(RUNGS + 20) * RUNG, 2 * RUNGS + 64
# Unseen targets count this many times: finding one starts a track that lasts.
UNSEEN = 3.0


@inline
def curve(table: Floats, stake: Record, effort: float, unseen: float) -> Lanes:
    """A stake's worth at this effort, and at each rung above it."""
    chance = min(max(stake.chance, 1e-20), 0.999)
    row = (rough_log(chance / (1 - chance)) - LEAST_LOG_ODDS) * (1 / LOG_ODDS_STEP)
    column = (rough_log(stake.snr * effort + 1e-30) - LEAST_LOG_SNR) * (1 / RUNG)
    row, column = min(max(row, 0.0), ROWS - 1.001), min(max(column, 0.0), COLUMNS - RUNGS - 1.001)
    at, down, right = int(row) * COLUMNS + int(column), row - int(row), column - int(column)
    upper = (1 - right) * get(table, at, RUNGS) + right * get(table, at + 1, RUNGS)
    at += COLUMNS
    lower = (1 - right) * get(table, at, RUNGS) + right * get(table, at + 1, RUNGS)
    # A cell of priority 0 still takes what the caps leave over elsewhere.
    weight = max(stake.weight, 1e-9) * (unseen if stake.purpose == SEARCH else 1.0)
    return ((1 - down) * upper + down * lower) * (weight * stake.cells * chance * (1 - chance))


@entry(reads(dimensions=2), reads(STAKE), REAL, REAL, writes(dimensions=2))
def add_worth(table: Floats, stakes: Records, lowest: float, unseen: float, worth: Floats) -> None:
    """By look and rung, from the effort `lowest` up."""
    sums = spread(0)
    for i in range(len(stakes)):
        sums += curve(table, stakes[i], lowest, unseen)
        if i + 1 == len(stakes) or stakes[i + 1].look != stakes[i].look:
            at = stakes[i].look * RUNGS
            put(worth, at, RUNGS, get(worth, at, RUNGS) + sums)
            sums = spread(0)
