"""The tracks of the filter `tracks`, as plain data."""

from typing import Any

import numpy as np

from darap.arrays import Records
from darap.spec import Scene


def describe_sightings(scene: Scene, tracks: Records) -> list[dict[str, Any]]:
    grid, axes = scene.grid, len(scene.grid.shape)
    steps = [abs(axis.step) for axis in grid.axes] if grid.axes else 1.0
    columns = {
        "cell": tracks["cell"],
        "track": tracks["track"],
        "probability": tracks["probability"],
        "amplitude": tracks["amplitude"],
        "amplitude_std": np.sqrt(tracks["variance"]),
        "position": grid.in_units(tracks["position"][:, :axes]),
        "position_std": tracks["position_std"][:, :axes] * steps,
        "velocity": tracks["velocity"][:, :axes],
        "confirmed": tracks["confirmed"] != 0,
        "unseen": tracks["unseen"],
        "important": tracks["important"] != 0,
    }
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]
