"""The tracks of the filter `tracks` as plain data, and any track's place on Earth."""

from typing import Any

import numpy as np

from darap.arrays import Records
from darap.sightings.earth import earth_under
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
    if site := scene.sensor.site:
        columns |= earth_under(grid, site).locate(columns["position"], columns["velocity"])
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]


def with_places(scene: Scene, tracks: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """A per-cell filter's tracks, which gain their place if the scene has a site."""
    if tracks and (site := scene.sensor.site):
        positions = np.array([track["position"] for track in tracks])
        for name, column in earth_under(scene.grid, site).locate(positions).items():
            for track, value in zip(tracks, column.tolist(), strict=True):
                track[name] = value
    return tracks
