"""The joint update: belief propagation over which target moved to which cell.

Component k of cell i is the target that came from cell i − offsets[k]; the last is a birth. Its
MESSAGE row holds m (source to cell) and w·ν (cell to source) by turns.
"""

from darap.arrays import Floats, Integers
from darap.kernels import layout as at
from darap.kernels.jit import inline, loop
from darap.kernels.layout import Setup
from darap.kernels.maths import ONE, ZERO, clip, exp, f32, larger, smaller
from darap.kernels.measurement import measure_amplitude, measure_power, surprise
from darap.kernels.predict import split_weights
from darap.kernels.tiles import span

ROUNDS = 3
# One step to weigh the moves, then there and back in every round.
DEPTH = 1 + 2 * ROUNDS
LEAST_ABSENCE = f32(1e-6)
NO_FIT = f32(-3e38)


@inline
def _row(component: int, part: int) -> int:
    return at.COMPONENTS + component * at.ROWS_PER_COMPONENT + part


@loop
def _fill(cells: Floats, value: float) -> None:
    for i in range(len(cells)):
        cells[i] = value


@loop
def _measure(
    setup: Setup, work: Floats, k: int, mean: Floats, variance: Floats, drift: float
) -> None:
    """Update component k. Its WEIGHT row gets the factor of L, its MESSAGE row the fit."""
    lo, hi = span(setup, 1)
    value, gain, floor = work[at.RETURN, lo:hi], work[at.GAIN, lo:hi], setup.floor
    fit, factor = work[_row(k, at.MESSAGE), lo:hi], work[_row(k, at.WEIGHT), lo:hi]
    to_mean = work[_row(k, at.UPDATED_MEAN), lo:hi]
    to_variance = work[_row(k, at.UPDATED_VARIANCE), lo:hi]
    if setup.power:
        for i in range(hi - lo):
            fit[i], factor[i], to_mean[i], to_variance[i] = measure_power(
                value[i], gain[i], mean[i], variance[i] + drift, floor
            )
    else:
        for i in range(hi - lo):
            fit[i], factor[i], to_mean[i], to_variance[i] = measure_amplitude(
                value[i], gain[i], mean[i], variance[i] + drift, floor
            )


@loop
def _weigh(setup: Setup, offsets: Integers, work: Floats) -> None:
    """w = a · L for every component.

    The evidence is capped per cell, not per component, so that even an overwhelming return still
    says which source fits it best.
    """
    lo, hi = span(setup, 1)
    births = len(offsets)
    best, scale = work[at.TOP, lo:hi], work[at.REST, lo:hi]
    # The NEXT_ rows are idle here, and stand in as the source of births.
    _fill(work[at.NEXT_PROBABILITY, lo:hi], setup.birth)
    _fill(work[at.NEXT_MEAN, lo:hi], setup.birth_mean)
    _fill(work[at.NEXT_VARIANCE, lo:hi], setup.birth_variance)
    _fill(best, NO_FIT)
    for k in range(births + 1):
        source = lo - offsets[k] if k < births else lo
        rows = at.PROBABILITY if k < births else at.NEXT_PROBABILITY
        mean, variance = work[rows + at.MEAN, source:], work[rows + at.VARIANCE, source:]
        _measure(setup, work, k, mean, variance, setup.drift_variance if k < births else ZERO)
        prior = work[(at.MOVING if k else at.STAYING) if k < births else rows, source:]
        fit, weight = work[_row(k, at.MESSAGE), lo:hi], work[_row(k, at.WEIGHT), lo:hi]
        for i in range(hi - lo):
            best[i] = larger(best[i], fit[i] if prior[i] > ZERO else NO_FIT)
            weight[i] *= prior[i]
    value, inside, power = work[at.RETURN, lo:hi], work[at.INSIDE, lo:hi], setup.power != 0
    for i in range(hi - lo):
        evidence = clip(surprise(value[i], power) + best[i], at.LEAST_EVIDENCE, at.MOST_EVIDENCE)
        scale[i] = inside[i] * exp(evidence)
    for k in range(births + 1):
        fit, weight = work[_row(k, at.MESSAGE), lo:hi], work[_row(k, at.WEIGHT), lo:hi]
        for i in range(hi - lo):
            weight[i] *= scale[i] * exp(clip(fit[i] - best[i], at.WIDEST_GAP, ZERO))


@loop
def _exchange(
    offsets: Integers, work: Floats, lo: int, hi: int, at_source: bool, incoming: int
) -> None:
    """Each message becomes its weight over BASE plus the other messages that meet it.

    They meet at their source or at their cell. The largest is kept apart from the sum of the rest,
    because "all minus mine" cancels to nothing when mine dominates.
    """
    top, rest, base = work[at.TOP, lo:hi], work[at.REST, lo:hi], work[at.BASE, lo:hi]
    message = work[_row(0, incoming), lo:]
    for i in range(hi - lo):
        top[i], rest[i] = message[i], base[i]
    for k in range(1, len(offsets)):
        message = work[_row(k, incoming), lo + (offsets[k] if at_source else 0) :]
        for i in range(hi - lo):
            rest[i] += smaller(top[i], message[i])
            top[i] = larger(top[i], message[i])
    for k in range(len(offsets)):
        start = lo + (offsets[k] if at_source else 0)
        weight, message = work[_row(k, at.WEIGHT), start:], work[_row(k, at.MESSAGE), start:]
        if incoming == at.WEIGHT:
            for i in range(hi - lo):
                message[i] = weight[i] / (rest[i] + (top[i] - weight[i]))
        else:
            for i in range(hi - lo):
                message[i] = weight[i] / (rest[i] + (top[i] - message[i]))


@loop
def _propagate(setup: Setup, offsets: Integers, work: Floats) -> None:
    survive = setup.survive
    for turn in range(ROUNDS):
        lo, hi = span(setup, 2 * turn + 2)
        base, p = work[at.BASE, lo:hi], work[at.PROBABILITY, lo:hi]
        for i in range(hi - lo):
            base[i] = larger(ONE - p[i] * survive, LEAST_ABSENCE)
        _exchange(offsets, work, lo, hi, True, at.MESSAGE if turn else at.WEIGHT)
        if turn < ROUNDS - 1:
            lo, hi = span(setup, 2 * turn + 3)
            base, born = work[at.BASE, lo:hi], work[_row(len(offsets), at.WEIGHT), lo:hi]
            for i in range(hi - lo):
                base[i] = ONE + born[i]
            _exchange(offsets, work, lo, hi, False, at.MESSAGE)


@loop
def _combine(setup: Setup, births: int, work: Floats) -> None:
    """The posterior: odds are the sum of the messages, moments those of their mixture."""
    lo, hi = span(setup, DEPTH)
    p, mean, variance = work[0, lo:hi], work[1, lo:hi], work[2, lo:hi]
    per_total, inside = work[at.TOP, lo:hi], work[at.INSIDE, lo:hi]
    born, message = work[_row(births, at.WEIGHT), lo:hi], work[_row(births, at.MESSAGE), lo:hi]
    for i in range(hi - lo):
        # A trace of the birth component gives moments to a cell that nothing else can reach.
        p[i] = message[i] = larger(born[i], f32(1e-36))
        mean[i] = variance[i] = ZERO
    for k in range(births):
        message = work[_row(k, at.MESSAGE), lo:hi]
        for i in range(hi - lo):
            p[i] += message[i]
    for i in range(hi - lo):
        per_total[i] = ONE / p[i]
        p[i] = inside[i] * clip(p[i] / (ONE + p[i]), at.LEAST_PROBABILITY, at.MOST_PROBABILITY)
    for k in range(births + 1):
        message, part = work[_row(k, at.MESSAGE), lo:hi], work[_row(k, at.UPDATED_MEAN), lo:hi]
        for i in range(hi - lo):
            mean[i] += message[i] * per_total[i] * part[i]
    for k in range(births + 1):
        message, part = work[_row(k, at.MESSAGE), lo:hi], work[_row(k, at.UPDATED_MEAN), lo:hi]
        part_variance = work[_row(k, at.UPDATED_VARIANCE), lo:hi]
        for i in range(hi - lo):
            gap = part[i] - mean[i]
            variance[i] += message[i] * per_total[i] * (part_variance[i] + gap * gap)
    for i in range(hi - lo):
        mean[i] = clip(mean[i], -at.MOST_MEAN, at.MOST_MEAN)
        variance[i] = clip(variance[i], at.LEAST_VARIANCE, at.MOST_VARIANCE)


@loop
def update_joint(setup: Setup, offsets: Integers, work: Floats) -> None:
    """Replace the belief rows, the last stage's posterior, with this stage's."""
    split_weights(setup, work, 0)
    _weigh(setup, offsets, work)
    _propagate(setup, offsets, work)
    _combine(setup, len(offsets), work)
