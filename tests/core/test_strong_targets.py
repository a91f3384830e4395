import numpy as np
import pytest
from scipy.ndimage import convolve1d

from tests.front_ends import BEAMS, FILTERS, FrontEnd, scene_for

DISTANCES = np.abs(np.arange(-60, 61))
PATTERNS = {
    "no window": np.where(DISTANCES, 0.4 / (2 * DISTANCES - 1) ** 2, 1),
    "spill": np.array([0.003, 0.2, 1, 0.2, 0.003]),
    "lobes between nulls": np.array([0.01, 0, 0.03, 0, 0, 1, 0, 0, 0.03, 0, 0.01]),
}
KINDS = {name: ({"filter": name}, None) for name in FILTERS} | {
    "a plane": ({"shape": (40, 40)}, None),
    "amplitudes": ({"model": {"measurement": "amplitude"}}, None),
    "beams": ({"filter": "tracks", **BEAMS}, None),
    "plots": ({"filter": "tracks", **BEAMS}, 1e-3),
}


@pytest.mark.parametrize("filter", FILTERS)
@pytest.mark.parametrize("measurement", ["power", "amplitude"])
def test_an_amplitude_up_to_50_db_over_the_prior_is_found_with_an_honest_error(filter, measurement):
    scene, errors, scores = scene_for(filter, (200,), {"measurement": measurement}), [], []
    for seed, amplitude in enumerate([1.5, 2, 3, 5, 8, 15, 40, 120, 316]):
        (found,), _ = FrontEnd(scene, [amplitude], seed).run(30).judged()
        errors.append(abs(found["amplitude"] / amplitude - 1))
        scores.append(abs(found["amplitude"] - amplitude) / found["amplitude_std"])
    assert max(errors) < 0.35
    assert max(scores) < 3.5
    assert np.mean(scores) > 0.2


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("pattern", PATTERNS)
def test_sidelobes_and_spill_give_about_one_detection(kind, pattern):
    fields, false_alarm = KINDS[kind]
    front_end = FrontEnd(scene_for(**fields), [100], false_alarm=false_alarm)

    def blur(powers):
        for axis in range(powers.ndim):
            powers = convolve1d(powers, PATTERNS[pattern], axis, mode="constant")
        return powers

    front_end.blur = blur
    held, others = front_end.run(5).scores(30)
    assert held > 0.8
    assert others < 0.5


@pytest.mark.parametrize("filter", FILTERS)
def test_a_strong_target_without_sidelobes_hides_no_neighbour(filter):
    front_end = FrontEnd(scene_for(filter, (200,)), [300, 1.5])
    front_end.places[:, 0], front_end.move = (100, 104), lambda: None
    assert front_end.run(5).scores(20)[0] > 0.95
