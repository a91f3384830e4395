"""Say what each lit look is for, and which tracks it serves."""

from typing import Any

import numpy as np

from darap.arrays import Floats, Integers, Records
from darap.kernels.jit import REAL, entry, inline, reads
from darap.kernels.lanes import first_lane
from darap.kernels.looks.worth import curve
from darap.kernels.stakes import CONFIRM, SEARCH, STAKE, TRACK

# Stored as it is: a change here is a change of the stored format.
JOB = np.dtype(
    [
        *[("start", "<f8"), ("duration", "<f8"), ("effort", "<f4")],
        *[("beam", "<i4"), ("purpose", "<i4"), ("tracks", "<i4")],  # how many
    ],
    align=True,
)
# A job serves a track that is in its beam with at least this chance.
_SERVED = 0.05


@inline
def _serves(stake: Any, effort: Floats) -> bool:
    return bool(stake.track and effort[stake.look] > 0 and stake.chance * stake.cells >= _SERVED)


@entry(reads(dimensions=2), reads(STAKE), reads(), REAL, REAL, REAL, allocates=True)
def list_jobs(
    table: Floats, stakes: Records, effort: Floats, unseen: float, overhead: float, pace: float
) -> tuple[Records, Integers]:
    """The jobs in order of beam, at `pace` seconds for each unit of effort; and their tracks."""
    worth, places = np.zeros((len(effort), 3)), np.zeros(len(effort) + 1, np.int64)
    for searching in (False, True):  # a look that holds no track needs no weighing
        for i in range(len(stakes)):
            look = stakes[i].look
            if (stakes[i].purpose == SEARCH) != searching or not effort[look] > 0:
                continue
            if not searching or worth[look, CONFIRM] or worth[look, TRACK]:
                its = first_lane(curve(table, stakes[i], effort[look], unseen))
                worth[look, stakes[i].purpose] += its
            places[look + 1] += _serves(stakes[i], effort)
    jobs, count, start = np.empty(len(effort), JOB), 0, 0.0
    for look in range(len(effort)):
        if effort[look] > 0:
            job, purpose = jobs[count], 0
            for other in range(1, 3):
                purpose = other if worth[look, other] > worth[look, purpose] else purpose
            job.beam, job.purpose, job.tracks = look, purpose, places[look + 1]
            job.effort, job.start, job.duration = (
                effort[look],
                start,
                pace * (effort[look] + overhead),
            )
            count, start = count + 1, start + job.duration
        places[look + 1] += places[look]
    tracks = np.empty(places[len(effort)], np.int64)
    for i in range(len(stakes)):
        if _serves(stakes[i], effort):
            tracks[places[stakes[i].look]] = stakes[i].track
            places[stakes[i].look] += 1
    return jobs[:count], tracks
