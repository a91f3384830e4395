"""Signed samples of a carrier, as ultrasound and impulse radar record them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

_SAMPLE = 2**20


def is_signed(frames: NDArray[Any]) -> bool:
    """Whether they swing evenly about zero. Decibels may straddle zero too, but lean one way."""
    cells = frames.reshape(len(frames), -1)
    cells = cells[np.isfinite(cells).any(axis=1)][: max(_SAMPLE // cells.shape[1], 32)]
    cells = cells[:, np.isfinite(cells).all(axis=0)].astype(np.float64)
    if cells.shape[1] < 8 or not 0.3 < np.sum(cells < 0) / max(np.count_nonzero(cells), 1) < 0.7:
        return False
    # Cell by cell, since a target's echo may lean either way.
    low, middle, high = np.percentile(cells, [10, 50, 90], axis=0)
    lean = np.median((high - 2 * middle + low) / np.maximum(high - low, 1e-300))
    return bool(abs(lean) < 0.1 and abs(cells.mean()) < 0.2 * cells.std())


def made_complex(frames: NDArray[Any], axis: int) -> NDArray[Any]:
    """The analytic signal of each frame along the axis, less any converter's offset."""
    from scipy.signal import hilbert

    seen = np.isfinite(frames)
    samples = np.where(seen, frames, 0).astype(np.result_type(frames.dtype, np.float32))
    offset = samples.sum(axis, keepdims=True) / np.maximum(seen.sum(axis, keepdims=True), 1)
    samples -= seen * offset
    return np.where(seen, hilbert(samples, axis=axis), np.nan)
