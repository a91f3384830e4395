"""Detections, and the tracks that give them lasting identities."""

import math
import struct
from typing import Any

import numpy as np

from darap.arrays import Floats, Records
from darap.filters import three_axes
from darap.kernels.detections import RULES, TRACK
from darap.kernels.jit import load
from darap.kernels.tracks import follow_tracks
from darap.spec import Grid, Scene

NO_TRACKS: Records = np.empty(0, TRACK)
# TRACK without its counters. NumPy takes several times as long to turn records into numbers.
_DESCRIBED = struct.Struct("<q3di3f12xi")


class Tracker:
    """Finds a belief's detections and matches them to the tracks so far."""

    def __init__(self, scene: Scene) -> None:
        load(follow_tracks)
        grid, model, tracking = scene.grid, scene.model, scene.tracking
        numbers = {
            **dict(tracking),
            "shape": three_axes(grid.shape, 1),
            "wrap": three_axes(grid.wrap, 0),
            "reach": grid.reach,
            "extent": model.extent,
            "limit": tracking.max_detections,
            "leave": 1 - model.stay,
            "drift_variance": model.amplitude_drift**2,
            "support": tracking.threshold / 5,
        }
        self._rules = np.array([tuple(numbers[name] for name in RULES.names or ())], RULES)

    def follow(
        self,
        belief: Floats,
        values: Floats,
        effort: Floats,
        tracks: Records,
        next_number: int,
        elapsed: int,
        scratch: Records,
    ) -> tuple[Records, int, int, float]:
        """See `follow_tracks`. `scratch` holds an int32 for each cell."""
        return follow_tracks(
            self._rules, belief, values, effort, tracks, next_number, elapsed, scratch
        )


def describe(grid: Grid, tracks: Records) -> list[dict[str, Any]]:
    """Tracks as plain data, with positions in the grid's units."""
    skip = 3 - len(grid.shape)
    described = [
        {
            "cell": cell,
            "track": number,
            "probability": probability,
            "amplitude": amplitude,
            "amplitude_std": math.sqrt(variance),
            "position": [x, y, z][skip:],
            "confirmed": confirmed != 0,
        }
        for number, x, y, z, cell, probability, amplitude, variance, confirmed in (
            _DESCRIBED.iter_unpack(tracks.tobytes())
        )
    ]
    if grid.axes is not None:
        positions = grid.in_units(tracks["position"][:, skip:]).tolist()
        for track, position in zip(described, positions, strict=True):
            track["position"] = position
    return described
