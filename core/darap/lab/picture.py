"""Draw a replay: the recording, and the belief and effort of each policy."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from darap.lab.study.plots import new_canvas

_SIDE = 512


class Strip:
    """A quantity over time. A grid of several axes is kept as its maximum along each other axis."""

    def __init__(self) -> None:
        self._frames: list[list[NDArray[Any]]] = []

    def add(self, values: NDArray[Any]) -> None:
        values, profiles = np.nan_to_num(values), []
        for axis, size in enumerate(values.shape):
            profile = np.moveaxis(values, axis, 0).reshape(size, -1).max(axis=1)
            profiles.append(np.maximum.reduceat(profile, range(0, size, -(-size // _SIDE))))
        self._frames.append(profiles)

    def along(self, axis: int) -> NDArray[Any]:
        return np.array([profiles[axis] for profiles in self._frames]).T


def draw(
    path: Path, shape: tuple[int, ...], strips: dict[str, Strip], detections: dict[str, Any]
) -> None:
    """Strips are named "recording", "conditioned", "belief, POLICY" and "effort, POLICY"."""
    styles: dict[str, tuple[str, dict[str, Any]]] = {
        "recording": ("as recorded (dB unless intensity)", {"cmap": "gray"}),
        "conditioned": ("dB over the noise", {"cmap": "gray", "vmin": 0, "vmax": 25}),
        "belief": ("probability", {"cmap": "viridis", "vmin": 0, "vmax": 1}),
        "effort": ("share of full effort", {"cmap": "magma", "vmin": 0, "vmax": 1}),
    }
    canvas = new_canvas(figsize=(13, 2.6 * 3 * len(shape)))
    panels = canvas.subplots(3 * len(shape), 2, sharex=True)
    for axis, size in enumerate(shape):
        for axes, (name, strip) in zip(
            panels[3 * axis : 3 * axis + 3].flat, strips.items(), strict=True
        ):
            label, style = styles[name.partition(",")[0]]
            values = strip.along(axis)
            extent = (-0.5, values.shape[1] - 0.5, -0.5, size - 0.5)
            image = axes.imshow(values, aspect="auto", origin="lower", extent=extent, **style)
            canvas.colorbar(image, ax=axes, label=label)
            axes.set(title=name, ylabel=f"axis {axis}" if len(shape) > 1 else "cell")
            if points := detections.get(name):
                frames, positions = zip(*points, strict=True)
                axes.plot(frames, [p[axis] for p in positions], ".", color="#D55E00", markersize=2)
                axes.set_title(f"{name}, with its detections")
    for axes in panels[-1]:
        axes.set_xlabel("frame")
    canvas.savefig(path, dpi=100)
