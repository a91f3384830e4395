"""A recording as a sensor whose effort can be turned down, and a scene to suit it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from darap.arrays import Floats
from darap.spec import Scene


def propose_scene(shape: tuple[int, ...], share: float, reach: int = 1, extent: int = 4) -> Scene:
    """One set of defaults for every recording, since conditioning gives them all unit noise.

    Targets are few, slow against the frame rate, lasting, and 5 to 20 dB above the noise.
    """
    cells = int(np.prod(shape))
    model = {
        "measurement": "power",
        "prior": min(1 / cells, 0.05),
        "amplitude_mean": 4,
        "amplitude_std": 2,
        "amplitude_drift": 0.5,
        "amplitude_floor": 1.75,
        "stay": 0.9,
        "death": 0.002,
        "birth": 0.002,
        "extent": extent,
    }
    return Scene.parse(
        {
            "grid": {"shape": shape, "reach": reach, "diagonal": True},
            "model": model,
            "budget": share * cells,
            # The shipped tables were trained without a cap on effort.
            "policy": {"kind": "fixed", "kappa": 0.1},
            "constraints": {"max_effort": 1},
        }
    )


def fresh_noise(random: np.random.Generator, cells: int) -> NDArray[np.complex128]:
    return random.normal(0, np.sqrt(0.5), 2 * cells).view(np.complex128)


def at_effort(residual: NDArray[Any], effort: Floats, noise: NDArray[Any]) -> Floats:
    """The power that a shorter look would have seen: less signal, in noise of the same level."""
    share = np.minimum(effort, 1)
    power: Floats = np.abs(np.sqrt(share) * residual.ravel() + np.sqrt(1 - share) * noise) ** 2
    return power.astype(np.float32)
