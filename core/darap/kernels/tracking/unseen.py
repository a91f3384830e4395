"""The targets that no track holds: their expected number, by patch and class."""

from darap.arrays import Doubles, Floats, Records
from darap.kernels.jit import inline, loop
from darap.kernels.lanes import Lanes, put, spread, total
from darap.kernels.tracking.likelihood import found, missed, rung, threshold_in, usual_threshold
from darap.kernels.tracking.records import (
    CLASS,
    CLASSES,
    GAIN,
    LEVELS,
    NOISE,
    PRIOR,
    Frame,
    Record,
    View,
)
from darap.kernels.tracking.space import from_grid, linearise


@inline
def describe_cell(rules: Record, view: View, frame: Frame, cell: int, echo: Record) -> None:
    """All of an echo but its `unseen`."""
    row = cell // len(view.along)
    along, mapped = view.along[cell - row * len(view.along)], view.maps.shape[1] > 0
    echo.patch, echo.share = row * rules.blocks + along.block, along.share
    gain = view.row_gain[row] * along.gain * (view.maps[GAIN, cell] if mapped else 1.0)
    echo.snr = min(frame.effort[row if rules.beams else cell] * gain, 1e18)
    echo.threshold = threshold_in(frame, view.maps[NOISE, cell] if mapped else 1.0)


@inline
def in_cell(ladder: Floats, unseen: Floats, echo: Record) -> Lanes:
    """By level."""
    expected = spread(0)
    for kind in range(CLASSES):
        expected += unseen[echo.patch, kind] * rung(ladder, CLASS + kind)
    return expected * echo.share


@loop
def weigh_hits(
    rules: Record,
    ladder: Floats,
    view: View,
    frame: Frame,
    unseen: Floats,
    out: tuple[Records, Floats],
) -> None:
    """Write each hit's echo, and its likelihood by level."""
    echoes, likelihoods = out
    for c in range(len(echoes)):
        hit, echo = frame.hits[c], echoes[c]
        describe_cell(rules, view, frame, hit.cell, echo)
        likelihood = found(rules, ladder, echo.snr, echo.threshold, hit.value) * (1 / hit.clutter)
        put(likelihoods, c * LEVELS, LEVELS, likelihood)
        for kind in range(CLASSES):
            its = total(likelihood * rung(ladder, CLASS + kind))
            echo.unseen[kind] = its * (unseen[echo.patch, kind] * echo.share)


@loop
def deplete(
    rules: Record, ladder: Floats, view: View, frame: Frame, echoes: Records, unseen: Floats
) -> None:
    """Keep those that this frame's looks would have missed, in the cells without a hit."""
    per_look, c, usual = rules.blocks if rules.beams else 1, 0, usual_threshold(rules, frame)
    for look in range(len(frame.effort)):
        if frame.effort[look] == 0:
            continue
        for p in range(look * per_look, (look + 1) * per_look):
            patch, quiet = view.patches[p], view.patches[p].seen
            while c < len(echoes) and echoes[c].patch <= p:
                quiet, c = quiet - echoes[c].share, c + 1
            snr, threshold = frame.effort[look] * patch.gain, threshold_in(frame, patch.noise)
            miss = missed(rules, ladder, min(snr, 1e18), threshold, usual)
            for kind in range(CLASSES):
                kept = min(total(miss * rung(ladder, CLASS + kind)), 1.0)
                unseen[p, kind] *= max(1 - patch.seen + quiet * kept, 1e-9)


@inline
def give_back(rules: Record, ladder: Floats, patch: int, expected: Lanes, unseen: Floats) -> None:
    """Add targets that are given by level, and are too unlikely for a track."""
    per_prior = expected / (rung(ladder, PRIOR) + 1e-30)
    for kind in range(CLASSES):
        share = total(per_prior * rung(ladder, CLASS + kind))
        unseen[patch, kind] += rules.class_share[kind] * share


@loop
def newborn(rules: Record, hit: Record, spot: Record, mean: Doubles, covariance: Floats) -> None:
    """A Gaussian at the hit, whose velocity is 0 ± half the top speed."""
    axes = rules.axes
    from_grid(rules, hit.place, spot.place)
    linearise(rules, spot.place, spot.jacobian)
    for i in range(2 * axes):
        mean[i] = spot.place[i] if i < axes else 0.0
        for j in range(2 * axes):
            covariance[i, j] = (rules.speed / 2) ** 2 if i == j and i >= axes else 0.0
    for axis in range(axes):
        row, length = spot.jacobian[axis], 0.0
        for i in range(axes):
            length += row[i] ** 2
        variance = (1 / 12 if hit.variance[axis] < 0 else hit.variance[axis]) / length**2
        for i in range(axes):
            for j in range(axes):
                covariance[i, j] += variance * row[i] * row[j]


@inline
def write_levels(amplitudes: Floats, t: int, levels: Lanes) -> None:
    put(amplitudes, t * LEVELS, LEVELS, levels * (1 / max(total(levels), 1e-36)))
