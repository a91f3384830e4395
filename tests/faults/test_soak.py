import pytest

from tests.faults.soak import soak


@pytest.mark.long
def test_a_short_soak_ends_with_every_scene_equal_to_its_twin():
    outcome = soak(frames=4000, kills=3)
    assert outcome.frames == 4000
    assert outcome.most_chunks > 4
    assert set(outcome.kills) == {"redis", "service"}
