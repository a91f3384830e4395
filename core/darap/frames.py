"""Turn what a sensor sent into checked per-cell arrays."""

from typing import Any

import numpy as np

from darap.arrays import Floats, Mask
from darap.errors import InputError
from darap.filters import NOTHING
from darap.kernels.jit import load
from darap.kernels.screening import count_numbers
from darap.spec import Scene
from darap.spec.fields import FLOAT32_MAX, LARGEST_EFFORT, as_floats, as_mask, flatten

_FLOAT32 = np.dtype(np.float32)


class FrameReader:
    """Checks the parts of a frame against one scene. Every fault is an InputError."""

    def __init__(self, scene: Scene) -> None:
        load(count_numbers)
        self._shape, self._cells = scene.grid.shape, scene.grid.cells
        self._flat = (self._cells,)
        self._least = 0.0 if scene.model.measurement == "power" else -FLOAT32_MAX

    def floats(self, value: Any, field: str) -> Floats:
        """One float32 per cell, without a copy if it is that already."""
        if type(value) is not np.ndarray or value.dtype is not _FLOAT32:
            value = as_floats(value, field)
        if value.shape != self._flat or not value.flags.c_contiguous:
            value = flatten(value, self._shape, self._cells, field)
        values: Floats = value
        return values

    def measurements(self, value: Any) -> Floats:
        """The returns; empty if no cell was measured."""
        if value is None:
            return NOTHING
        values = self.floats(value, "measurements")
        count = count_numbers(values, self._least)
        if count < 0:
            _refuse(values, self._least, "measurements", "is negative, which no power is")
        return values if count else NOTHING

    def effort(self, value: Any) -> Floats:
        effort = self.floats(value, "effort")
        count = count_numbers(effort, 0.0)
        if count < 0:
            _refuse(effort, 0.0, "effort", "is negative")
        if count < self._cells:
            cause = f"cell {np.isnan(effort).argmax()} is not a number; no effort is written 0"
            raise InputError(cause, "effort")
        return effort

    def observable(self, value: Any) -> Mask:
        field = "next.observable"
        mask: Mask = flatten(as_mask(value, field), self._shape, self._cells, field)
        return mask

    @staticmethod
    def budget(value: Any) -> float:
        number = isinstance(value, int | float | np.floating) and not isinstance(value, bool)
        if not number or not (value == 0 or 1 / LARGEST_EFFORT <= value <= LARGEST_EFFORT):
            cause = f"must be 0, or a number from {1 / LARGEST_EFFORT:g} to {LARGEST_EFFORT:g}"
            raise InputError(cause, "next.budget")
        return float(value)


def _refuse(values: Floats, least: float, field: str, too_low: str) -> None:
    cell = int((np.isinf(values) | (values < least)).argmax())
    raise InputError(f"cell {cell} {'is infinite' if np.isinf(values[cell]) else too_low}", field)
