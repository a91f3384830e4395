import numpy as np
import pytest

from darap import InputError, Planner
from tests.front_ends import BEAMS, FILTERS, FrontEnd, right_front_ends, scene_for


def swapped(values, _):
    read = values.astype(">f4").view("<f4")
    return np.where(np.isinf(read), 0, read)


def first_third(values, _):
    return values * np.where(np.arange(len(values)) < len(values) / 3, 8, 1)


AMPLITUDE = {"measurement": "amplitude"}
FAULTS = {
    "noise": ({}, lambda y, _: 5 * y, "noise-high", "higher than noise_variance"),
    "noise in amplitudes": (AMPLITUDE, lambda y, _: 2.5 * y, "noise-high", "dB over"),
    "noise in a part": ({}, first_third, "noise-high", "in cells 0 to"),
    "magnitudes": ({"noise_variance": 0.01}, lambda y, _: y**0.5, "noise-high", "magnitudes"),
    "magnitudes at unit noise": ({}, lambda y, _: y**0.5, "noise-shape", "magnitudes"),
    "decibels": ({}, lambda y, _: 10 * np.log10(y + 1e-8) + 80, "noise-high", "decibels"),
    "pulse sum": ({}, lambda y, effort: y * effort, "noise-high", "sum over pulses"),
    "pulse average": ({}, lambda y, effort: y / effort, "noise-low", "averaged"),
    "byte order": (AMPLITUDE, swapped, "byte-order", "little-endian"),
    "byte order of counts": (
        {"noise_variance": 30},
        lambda y, _: np.abs(swapped(y.round(), _)),
        "byte-order",
        "little-endian",
    ),
    "dead receiver": ({}, lambda y, _: 0 * y, "no-signal", "dead"),
    "scale": ({}, lambda y, _: y / 1e4, "noise-low", "scale is wrong"),
}
KINDS = [*({"filter": name} for name in FILTERS), {"filter": "tracks", **BEAMS}]
kinds = pytest.mark.parametrize("kind", KINDS, ids=[*FILTERS, "beams"])


def told(front_end, fault):
    """The warnings of ten faulty frames. They must stand to the last, and go with the fault."""
    said = [w for _ in range(10) for w in front_end.step(fault).state.warnings]
    assert front_end.codes
    assert not front_end.run(12).codes
    return said


@kinds
@pytest.mark.parametrize("name", FAULTS)
def test_a_wrong_front_end_is_told_why_until_it_is_mended(name, kind):
    model, fault, code, words = FAULTS[name]
    said = told(FrontEnd(scene_for(**kind, model=model)), fault)
    assert any(w["code"] == code and words in w["detail"] for w in said), said


@pytest.mark.parametrize("shape", [(48,), (200, 300), (9, 10, 11)])
@pytest.mark.parametrize(("factor", "code"), [(6, "noise-high"), (0.2, "noise-low")])
def test_a_fault_that_starts_late_is_told_on_any_grid(shape, factor, code):
    front_end = FrontEnd(scene_for(shape=shape, model={"prior": 0.002}), [1]).run(30)
    assert {w["code"] for w in told(front_end, lambda y, _: factor * y)} == {code}


def test_the_figure_is_the_measured_one():
    (warning,) = FrontEnd(scene_for(shape=(4000,))).run(2, lambda y, _: y / 100).state.warnings
    assert float(warning["detail"].split()[4]) == pytest.approx(20, abs=0.5)


@kinds
@pytest.mark.parametrize("false_alarm", [None, 0.05])
def test_a_frozen_frame_is_told(kind, false_alarm):
    scene = scene_for(**kind, policy={"kind": "uniform"} if false_alarm else {})
    front_end = FrontEnd(scene, false_alarm=false_alarm)
    first = front_end.right_frame()
    assert "frozen" in {w["code"] for w in told(front_end, lambda *_: first)}


@pytest.mark.parametrize("filter", ["joint", "tracks"])
@pytest.mark.parametrize(("factor", "code"), [(5, "plots-many"), (0, "plots-few")])
def test_a_count_of_plots_that_noise_cannot_give_is_told(filter, factor, code):
    front_end = FrontEnd(scene_for(filter, **BEAMS), false_alarm=0.01).run(5)
    assert code in {w["code"] for w in told(front_end, lambda y, _: factor * y)}


def test_plots_with_powers_on_another_scale_are_told():
    planner = Planner(scene_for())
    plots = [{"cell": cell, "power": 2.5} for cell in range(0, 600, 100)]
    state = planner.step(planner.start(), plots=plots, threshold=4.6)
    assert [w["code"] for w in state.warnings] == ["plots-weak"]


@pytest.mark.parametrize(("factor", "code"), [(0, "no-signal"), (1e-4, "noise-low")])
def test_learning_does_not_explain_away_a_dead_receiver(factor, code):
    front_end = FrontEnd(scene_for(model={"learn": True}))
    assert front_end.run(60, lambda y, _: factor * y).codes == [code]


def test_a_right_front_end_is_never_warned():
    for name, front_end in right_front_ends():
        assert not [code for _ in range(40) for code in front_end.step().codes], name


def test_blanked_and_obscured_cells_may_hold_anything():
    seen = np.arange(2400) % 40 > 25
    blanked = FrontEnd(scene_for(**BEAMS, constraints={"observable": seen}))
    assert not blanked.run(10, lambda y, _: np.where(seen, y, 0)).codes
    planner, random = Planner(scene_for(**BEAMS)), np.random.default_rng(0)
    state = planner.step(planner.start(), None, next_observable=seen)
    for _ in range(10):
        values = np.where(seen, random.exponential(size=2400), 0)
        state = planner.step(state, values, next_observable=seen)
        assert not state.warnings


@pytest.mark.parametrize("name", ["tallies", "plot_tallies", "brightness", "glare", "clutter"])
def test_a_stored_array_of_the_wrong_size_is_refused(name):
    front_end = FrontEnd(scene_for(model={"learn": True})).run(2)
    with pytest.raises(InputError, match=name):
        front_end.planner.restore(front_end.state, front_end.state.arrays | {name: np.zeros(3)})


def circle(wrap, model=None, **axis):
    axes = [{"name": "azimuth", "unit": "deg", "step": 2, **axis}]
    return Planner({"grid": {"shape": [180], "wrap": wrap, "axes": axes}, "model": model or {}})


@pytest.mark.parametrize("model", [{}, {"motion": {"speed": 4}}], ids=["joint", "tracks"])
def test_a_circle_keeps_one_number_across_north_or_says_that_it_is_open(model):
    assert [w["code"] for w in circle(False, model).start().warnings] == ["circle-open"]
    assert not circle(False, model, step=1).start().warnings
    planner, numbers = circle(True, model), set()
    state = planner.start()
    assert not state.warnings
    for frame in range(20):
        values = 6.0 * (np.arange(180) == (170 + frame) % 180)
        state = planner.step(state, values, effort=np.full(180, 36))
        (found,) = planner.detections(state)
        assert 0 <= found["position"][0] < 360
        numbers.add(found["track"])
    assert numbers == {1}


@pytest.mark.parametrize(
    ("planner", "returns", "azimuth"),
    [
        (lambda: circle(True, origin=20), {175: 6}, 10),
        (lambda: circle(True, {"extent": 2}), {179: 5, 0: 6}, 359.06),
        (lambda: circle(True, step=-2), {5: 6}, 350),
        (lambda: circle(True, origin=-180), {5: 6}, 190),
        (lambda: circle(True, unit="rad", step=np.pi / 90, origin=np.pi), {135: 6}, np.pi / 2),
        (lambda: circle(False, origin=330, step=0.5), {100: 6}, 20),
        (lambda: circle(False, origin=-45, step=0.5), {10: 6}, -40),
    ],
)
def test_an_azimuth_is_on_its_dial(planner, returns, azimuth):
    planner, values = planner(), np.zeros(180)
    values[list(returns)] = list(returns.values())
    (found,) = planner.detections(planner.step(planner.start(), values))
    assert found["position"] == [pytest.approx(azimuth, abs=0.01)]


@pytest.mark.parametrize("filter", FILTERS)
@pytest.mark.parametrize("dtype", ["f2", "f4", ">f8", "u1", "i8"])
@pytest.mark.parametrize("shape", [(6,), (2, 3)])
def test_a_masked_cell_is_one_that_was_not_measured(filter, dtype, shape):
    planner, mask = Planner(scene_for(filter, (2, 3))), np.arange(6).reshape(shape) == 2
    masked = np.ma.array(90 * mask + 1, dtype, mask=mask)
    after, plain = (planner.step(planner.start(), y) for y in (masked, np.where(mask, np.nan, 1)))
    assert np.array_equal(after.maps, plain.maps)
    assert not planner.detections(after)
