import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from darap import Planner
from tests.front_ends import BEAMS, FILTERS, FrontEnd, scene_for

KINDS = {name: ({"filter": name}, None) for name in FILTERS} | {
    "a plane": ({"shape": (40, 40)}, None),
    "amplitudes": ({"model": {"measurement": "amplitude"}}, None),
    "cell plots": ({}, 0.01),
    "beams": ({"filter": "tracks", **BEAMS}, None),
    "beam plots": ({"filter": "tracks", **BEAMS}, 1e-4),
}
kinds = pytest.mark.parametrize("kind", KINDS)


def learning(kind, amplitudes=(3, 3, 3), learn=True):
    fields, false_alarm = KINDS[kind]
    scene = scene_for(**fields | {"model": {"learn": learn, **fields.get("model", {})}})
    return FrontEnd(scene, amplitudes, false_alarm=false_alarm)


@kinds
@pytest.mark.parametrize(("first", "share"), [(30, 1 / 3), (30, 1), (0, 1)])
def test_false_tracks_die_away_after_the_noise_rises_and_targets_stay_held(kind, first, share):
    front_end = learning(kind).run(first)
    front_end.louder.reshape(-1)[: int(share * front_end.louder.size)] = 10**0.5
    held, false = front_end.run(25).scores(15)
    assert held > 0.85
    assert false < 0.5
    assert not front_end.codes


@pytest.mark.parametrize("factor", [0.3, 4, 1000])
def test_the_level_that_is_learnt_is_the_true_one(factor):
    front_end = learning("joint")
    front_end.louder[:] = factor
    learnt = np.exp(front_end.run(40).state.arrays["regions"][0])
    assert np.median(learnt) == pytest.approx(factor, rel=0.1)


@kinds
def test_a_shore_and_rocks_give_no_lasting_tracks(kind):
    false = []
    for learn in (False, True):
        front_end = learning(kind, [3], learn)
        ground, shore = front_end.ground.reshape(-1), front_end.ground.size // 10
        ground[:shore], ground[7::211] = front_end.random.lognormal(3, 1.5, shore), 5
        held, count = front_end.run(50 if learn else 10).scores(15)
        false.append(count)
    assert held > 0.85
    assert false[1] < min(1, false[0] / 5)


@pytest.mark.parametrize("kind", ["a plane", "beams", "beam plots"])
@pytest.mark.parametrize("fluctuates", [False, True])
def test_islands_hardly_confirm_a_track_and_a_ship_between_them_is_held(kind, fluctuates):
    front_end, numbers = learning(kind, [3]), set()
    random, shape = front_end.random, front_end.scene.grid.shape
    land = gaussian_filter(random.normal(size=shape), 2.5) > 0.1
    land[shape[0] // 2 - 4 : shape[0] // 2 + 5] = False
    echoes = (land * random.lognormal(4, 1, shape)).ravel()
    for _ in range(30):
        fading = random.exponential(size=land.size) if fluctuates else 1
        (ship,), others = front_end.step(lambda y, _, f=fading: y + echoes * f).judged()
        numbers |= {found["track"] for found in others if found["confirmed"]}
    assert ship
    assert len(numbers) < land.sum() / 20


def test_a_cell_whose_clutter_has_gone_shows_targets_again():
    front_end = learning("joint", [])
    front_end.ground[300] = 9
    assert front_end.run(30).scores(5)[1] == 0
    front_end.ground[300] = 0
    front_end.run(70).ground[300] = 9
    assert [found["cell"] for found in front_end.run(3).judged()[1]] == [300]


def test_false_plots_that_come_and_go_are_learnt():
    false = []
    for learn in (False, True):
        front_end = learning("beam plots", [], learn)
        sites = np.arange(2400) % 301 == 150

        def fault(values, _, random=front_end.random, sites=sites):
            return values + 40 * sites * (random.random(2400) < 0.6)

        front_end.run(100 if learn else 20, fault)
        false.append(np.mean([len(front_end.step(fault).judged()[1]) for _ in range(20)]))
    assert false[1] < 0.5 < false[0]


@kinds
def test_a_scene_that_was_right_is_left_as_it_is(kind):
    plans = [learning(kind, (1, 1, 1), learn).run(25).state.plan.effort for learn in (True, False)]
    assert np.array_equal(*plans)


def test_a_target_that_walks_back_and_forth_is_no_clutter():
    front_end = learning("amplitudes", [1] * 6)
    assert not any(front_end.step().state.arrays["clutter"][0].any() for _ in range(400))


def test_what_was_learnt_outlasts_missing_stages_and_goes_when_learning_is_turned_off():
    front_end = learning("joint").run(5, lambda y, _: 4 * y)
    state = front_end.planner.step(front_end.state, None, stage=9)
    assert np.array_equal(state.arrays["regions"], front_end.state.arrays["regions"])
    planner = Planner(front_end.scene.changed(model={"learn": False}))
    assert "regions" not in planner.step(planner.restore(state, state.arrays), None).arrays
