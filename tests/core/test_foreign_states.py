"""Kernels check no bounds, so a state that is not the scene's own must never reach them."""

from dataclasses import replace

import numpy as np
import pytest

from darap import InputError, Planner
from tests.loops import scene


@pytest.fixture(scope="module")
def seen():
    planner, values = Planner(scene([20])), 20.0 * (np.arange(20) == 7)
    state = planner.step(planner.start(), values, effort=np.full(20, 400))
    assert len(planner.restore(state, state.arrays).tracks) == 1
    return planner, state


def test_a_state_of_another_grid_takes_no_step(seen):
    with pytest.raises(InputError, match="another grid"):
        Planner(scene([10])).step(seen[1], None)


@pytest.mark.parametrize("cell", [-1, 20])
def test_a_stored_track_off_the_grid_is_refused(seen, cell):
    planner, state = seen
    tracks = state.tracks.copy()
    tracks["cell"] = cell
    with pytest.raises(InputError, match="off the grid"):
        planner.restore(replace(state, tracks=tracks), state.arrays)


@pytest.mark.parametrize("name", ["belief", "effort"])
def test_a_stored_array_of_the_wrong_size_or_type_is_refused(seen, name):
    planner, state = seen
    for wrong in (state.arrays[name][..., 1:].copy(), state.arrays[name].astype(np.float64)):
        with pytest.raises(InputError, match=name):
            planner.restore(state, state.arrays | {name: wrong})
