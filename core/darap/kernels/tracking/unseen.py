"""The targets that no track holds: their expected number, by patch and class."""

from darap.arrays import Doubles, Floats
from darap.kernels.jit import inline, loop
from darap.kernels.lanes import Lanes, put, spread, total
from darap.kernels.tracking.likelihood import (
    found,
    gain_at,
    missed,
    rung,
    threshold_at,
    threshold_in,
)
from darap.kernels.tracking.records import CLASS, CLASSES, LEVELS, PRIOR, Frame, Record, View
from darap.kernels.tracking.space import from_grid, linearise


@inline
def patch_of(rules: Record, view: View, cell: int) -> int:
    row, along = divmod(cell, len(view.along))
    return int(row * rules.blocks + view.along[along].block)


@inline
def look_of(rules: Record, view: View, cell: int) -> int:
    return cell // len(view.along) if rules.beams else cell


@loop
def hit_likelihood(rules: Record, ladder: Floats, view: View, frame: Frame, c: int) -> Lanes:
    hit = frame.hits[c]
    snr = frame.effort[look_of(rules, view, hit.cell)] * gain_at(view, hit.cell)
    threshold = threshold_at(view, frame, hit.cell)
    return found(rules, ladder, snr, threshold, hit.value) * (1 / hit.clutter)


@loop
def in_cell(rules: Record, ladder: Floats, view: View, unseen: Floats, cell: int) -> Lanes:
    """By level."""
    patch, expected = patch_of(rules, view, cell), spread(0)
    for kind in range(CLASSES):
        expected += unseen[patch, kind] * rung(ladder, CLASS + kind)
    return expected * view.along[cell % len(view.along)].share


@loop
def deplete(
    rules: Record, ladder: Floats, view: View, frame: Frame, old: Floats, new: Floats
) -> None:
    """Keep those that this frame's looks would have missed."""
    per_look = rules.blocks if rules.beams else 1
    for look in range(len(frame.effort)):
        for p in range(look * per_look, (look + 1) * per_look):
            patch = view.patches[p]
            for kind in range(CLASSES):
                new[p, kind] = old[p, kind]
            if frame.effort[look] > 0 and patch.seen > 0:
                snr, threshold = frame.effort[look] * patch.gain, threshold_in(frame, patch.noise)
                miss = missed(rules, ladder, snr, threshold)
                for kind in range(CLASSES):
                    kept = total(miss * rung(ladder, CLASS + kind))
                    new[p, kind] *= 1 - patch.seen * (1 - min(kept, 1.0))


@loop
def give_back(rules: Record, ladder: Floats, patch: int, expected: Lanes, unseen: Floats) -> None:
    """Add targets that are given by level, and are too unlikely for a track."""
    per_prior = expected / (rung(ladder, PRIOR) + 1e-30)
    for kind in range(CLASSES):
        unseen[patch, kind] += rules.class_share[kind] * total(
            per_prior * rung(ladder, CLASS + kind)
        )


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
