"""Compile the kernels, or read them from their cache, before any frame needs them."""

from darap import Planner


def load_kernels() -> None:
    """Between them these planners use every kernel, so that no frame waits for the compiler."""
    Planner({"grid": {"shape": [4]}, "policy": {"kind": "online_rollout"}}).start()
    Planner({"grid": {"shape": [4]}, "model": {"motion": {"speed": 1}}})
    planner = Planner({"grid": {"shape": [4]}})
    planner.step(planner.start(), [0.0] * 4, next_observable=[True] * 4)
