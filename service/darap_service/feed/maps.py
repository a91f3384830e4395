"""Belief and effort, shrunk to the size that a watcher can show."""

from typing import Any

import numpy as np

from darap.arrays import Floats
from darap.sensing.coverage import Coverage
from darap_service.scenes.live import Live


def _shrunk(values: Floats, block: list[int]) -> Floats:
    """By each block's maximum: a mean would wash a lone target out."""
    for axis, size in enumerate(block):
        if size > 1:
            values = np.maximum.reduceat(values, range(0, values.shape[axis], size), axis)
    return values


def shrink(live: Live, side: int, plane: tuple[int, int] | None) -> dict[str, Any]:
    state, shape = live.state, live.scene.grid.shape
    effort = Coverage(live.scene).spread(state.arrays["effort"])
    layers: list[Any] = [layer.reshape(shape) for layer in (state.probability, effort)]
    if plane is not None:
        layers = [layer.take(plane[1], plane[0]) for layer in layers]
    elif len(shape) == 3:
        layers = [layer.max(axis=0) for layer in layers]
    block = [-(-size // side) for size in layers[0].shape]
    probability, effort = (_shrunk(layer, block) for layer in layers)
    return {
        "stage": state.stage,
        "shape": probability.shape,
        "block": block,
        "probability": probability.ravel(),
        "effort": None if state.finished else effort.ravel(),
    }
