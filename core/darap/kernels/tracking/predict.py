"""Carry tracks and unseen targets over some seconds."""

import math
from typing import Any

import numpy as np

from darap.arrays import Doubles, Floats, Records
from darap.kernels.jit import REAL, entry, inline, loop, reads
from darap.kernels.tracking.records import (
    CLASSES,
    LEVELS,
    MIXTURE,
    PATCH,
    PRIOR,
    RULES,
    Mixture,
    Record,
)


@loop
def _mix_modes(rules: Record, switch: float, old: Mixture, h: int, new: Mixture) -> None:
    """Each mode of a hypothesis keeps most of its own Gaussian, and takes some of the others'."""
    modes, size = old.weights.shape[1], old.means.shape[1]
    if modes != rules.modes:  # the scene has been changed
        switch = 1.0
    for mode in range(rules.modes):
        c, drawn, weight = h * rules.modes + mode, switch * rules.mode_share[mode], 1e-300
        for source in range(modes):
            weight += old.weights[h, source] * (drawn + (1 - switch) * (source == mode))
        new.weights[h, mode] = weight
        for source in range(modes):
            share = old.weights[h, source] * (drawn + (1 - switch) * (source == mode)) / weight
            for i in range(size):
                new.means[c, i] += share * old.means[h * modes + source, i]
        for source in range(modes):
            share = old.weights[h, source] * (drawn + (1 - switch) * (source == mode)) / weight
            s = h * modes + source
            for i in range(size):
                gap = old.means[s, i] - new.means[c, i]
                for j in range(size):
                    scatter = gap * (old.means[s, j] - new.means[c, j])
                    new.covariances[c, i, j] += share * (old.covariances[s, i, j] + scatter)


@inline
def _move(seconds: float, noise: float, mean: Doubles, covariance: Floats) -> None:
    """Constant velocity, under white acceleration. Time may run back, which adds noise as well."""
    axes, span = len(mean) // 2, abs(seconds)
    for i in range(axes):
        mean[i] += seconds * mean[axes + i]
        for j in range(axes):
            both = covariance[i, axes + j] + covariance[axes + i, j]
            covariance[i, j] += seconds * (both + seconds * covariance[axes + i, axes + j])
    for i in range(axes):
        for j in range(axes):
            covariance[i, axes + j] += seconds * covariance[axes + i, axes + j]
            covariance[axes + j, i] = covariance[i, axes + j]
    for i in range(axes):
        covariance[i, i] += noise * span**3 / 3
        covariance[i, axes + i] += noise * seconds * span / 2
        covariance[axes + i, i] = covariance[i, axes + i]
        covariance[axes + i, axes + i] += noise * span


@loop
def _drift(rules: Record, ladder: Floats, seconds: float, old: Floats, new: Floats) -> None:
    """An amplitude steps to the next level or, seldom, is drawn anew."""
    step, stays = min(rules.drift * seconds / 2, 1 / 3), math.exp(-rules.jump * seconds)
    for t in range(len(old)):
        for level in range(LEVELS):
            lower, upper = old[t, max(level - 1, 0)], old[t, min(level + 1, LEVELS - 1)]
            stepped = old[t, level] + step * (lower + upper - 2 * old[t, level])
            prior = ladder[PRIOR, level]
            new[t, level] = stays * stepped + (1 - stays) * prior + 1e-15 if prior else 0.0


@loop
def _blur_line(
    areas: Records, line: tuple[int, int, int], wraps: bool, variance: float, unseen: Floats
) -> None:
    """Exchange density between patches 1, 2, 4, … apart, until this variance is reached."""
    first, stride, count = line
    apart = 1
    while variance > 1e-4 and apart < count:
        share = min((math.sqrt(1 + 2 * variance / apart**2) - 1) / 2, 0.25)
        # Two rounds of pairs that do not overlap, so that it can be done in place.
        for parity in range(2):
            for start in range(parity * apart, count, 2 * apart):
                for i in range(start, min(start + apart, count if wraps else count - apart)):
                    j = i + apart - count * (i + apart >= count)
                    here, there = first + i * stride, first + j * stride
                    mine, theirs = areas[here].area, areas[there].area
                    out, back = share * min(theirs / mine, 1), share * min(mine / theirs, 1)
                    for kind in range(CLASSES):
                        flow = out * unseen[here, kind] - back * unseen[there, kind]
                        unseen[here, kind] -= flow
                        unseen[there, kind] += flow
        variance -= 2 * share * (1 + share) * apart * apart  # some move in both rounds
        apart *= 2


@loop
def _blur(rules: Record, patches: Records, variance: float, unseen: Floats) -> None:
    last = rules.axes - 1
    stride = outward = 1
    for axis in range(last, rules.range, -1):
        outward *= rules.blocks if axis == last else rules.shape[axis]
    for axis in range(last, -1, -1):
        count = rules.blocks if axis == last else rules.shape[axis]
        for line in range(len(unseen) // count):
            first = line // stride * stride * count + line % stride
            width = abs(rules.step[axis]) * rules.shape[axis] / count
            if axis in (rules.azimuth, rules.elevation):
                out = rules.range
                rings = rules.blocks if out == last else rules.shape[out]
                place = (first // outward % rings + 0.5) * rules.shape[out] / rings - 0.5
                width *= max(rules.origin[out] + rules.step[out] * place, abs(rules.step[out]))
            wraps = rules.wrap[axis] != 0
            _blur_line(patches, (first, stride, count), wraps, variance / width**2, unseen)
        stride *= count


@loop
def _renew(rules: Record, patches: Records, seconds: float, old: Floats, new: Floats) -> None:
    survive = math.exp(-rules.death * seconds)
    born = rules.birth * (seconds if survive > 0.999 else (1 - survive) / rules.death)
    for patch in range(len(old)):
        for kind in range(CLASSES):
            births = max(born, 1e-9) * patches[patch].area * rules.class_share[kind]
            new[patch, kind] = survive * old[patch, kind] + births


@entry(
    reads(RULES), reads(dimensions=2), reads(PATCH), MIXTURE, reads(dimensions=2), REAL, REAL,
    allocates=True,
)  # fmt: skip
def predict_tracks(
    rulebook: Records,
    ladder: Floats,
    patches: Records,
    mixture: Any,
    unseen: Floats,
    seconds: float,
    blurred: float,
) -> tuple[Any, Floats]:
    """The unseen spread for the seconds `blurred`."""
    rules, old = rulebook[0], Mixture(*mixture)
    count, size = len(old.weights) * rules.modes, 2 * rules.axes
    new = Mixture(
        old.targets,
        np.empty(old.amplitudes.shape, np.float32),
        np.empty((len(old.weights), rules.modes)),
        np.zeros((count, size)),
        np.zeros((count, size, size), np.float32),
    )
    later = np.empty(unseen.shape, np.float32)
    _predict(rules, ladder, seconds, old, new)
    _renew(rules, patches, max(seconds, 0.0), unseen, later)
    if blurred > 0:
        _blur(rules, patches, rules.blur * blurred, later)
    return (new.targets, new.amplitudes, new.weights, new.means, new.covariances), later


@loop
def _predict(rules: Record, ladder: Floats, seconds: float, old: Mixture, new: Mixture) -> None:
    forward = max(seconds, 0.0)
    survive, switch = math.exp(-rules.death * forward), 1 - math.exp(-rules.switch * forward)
    for h in range(len(old.weights)):
        _mix_modes(rules, max(switch, 1e-9), old, h, new)
        for mode in range(rules.modes):
            c = h * rules.modes + mode
            new.weights[h, mode] *= survive
            _move(seconds, rules.mode_noise[mode], new.means[c], new.covariances[c])
    _drift(rules, ladder, forward, old.amplitudes, new.amplitudes)
