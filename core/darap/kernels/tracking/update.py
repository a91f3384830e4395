"""Take in a frame: weigh each track's parts, settle who made which hit, merge, start and prune."""

import math
from typing import Any, NamedTuple

import numpy as np

from darap.arrays import Doubles, Floats, Integers, Records
from darap.kernels.jit import entry, inline, loop, reads
from darap.kernels.lanes import Lanes, spread, total
from darap.kernels.tracking import unseen as poisson
from darap.kernels.tracking.associate import associate, whole
from darap.kernels.tracking.likelihood import gain_at, missed, rung, threshold_at
from darap.kernels.tracking.merge import Scratch, merge, write_hypotheses
from darap.kernels.tracking.pairs import find_pairs, locate, share_at
from darap.kernels.tracking.records import (
    FOOTPRINT,
    FRAME,
    LEVELS,
    MIXTURE,
    MOST_HYPOTHESES,
    PART,
    RULES,
    TARGET,
    VIEW,
    Frame,
    Mixture,
    Record,
    View,
)
from darap.kernels.tracking.spread import spread_out

# A track ends under this share of the chance at which one starts.
PRUNED = 0.25
# So does one over the site, whose likeliest cell falls under this share.
LOST = 0.01
# Parts and hits under these shares of their track are left out of its Gaussians.
LIGHTEST_PART, LIGHTEST_HIT = 2e-4, 2e-3
MOST_CHANCE = 1 - 1e-6


class Stage(NamedTuple):
    """What every step of an update reads."""

    ladder: Floats
    sight: View
    frame: Frame
    old: Mixture
    footprints: Records
    parts: Records
    starts: Integers
    pairs: Records


@loop
def _miss_at(rules: Record, stage: Stage, cell: int) -> Lanes:
    view, frame = stage.sight, stage.frame
    effort = frame.effort[poisson.look_of(rules, view, cell)] if cell >= 0 else 0.0
    if effort == 0:
        return spread(1)
    threshold = threshold_at(view, frame, cell)
    return missed(rules, stage.ladder, effort * gain_at(view, cell), threshold)


@loop
def _weigh_misses(rules: Record, stage: Stage, rest: Doubles, lit: Doubles, levels: Floats) -> None:
    """Weigh each part as if its look had no hit. `rest` adds the chance of no target at all."""
    for t in range(len(rest)):
        amplitudes, by_level, before, after = rung(stage.old.amplitudes, t), spread(0), 0.0, 0.0
        for part in stage.parts[stage.starts[t, 0] : stage.starts[t + 1, 0]]:
            weighed = amplitudes * _miss_at(rules, stage, part.cell)
            by_level += part.weight * weighed
            before += part.weight
            part.weight *= min(total(weighed), 1.0)
            after += part.weight
        rest[t], lit[t] = max(1 - before, 1 - MOST_CHANCE) + after, 1 - after / max(before, 1e-300)
        poisson.write_levels(levels, t, by_level)


@loop
def _weigh_hits(rules: Record, stage: Stage, unseen: Floats, claims: Doubles) -> None:
    ladder, view, frame = stage.ladder, stage.sight, stage.frame
    for c in range(len(claims)):
        expected = poisson.in_cell(rules, ladder, view, unseen, frame.hits[c].cell)
        claims[c] = total(expected * poisson.hit_likelihood(rules, ladder, view, frame, c))
    for pair in stage.pairs:
        amplitudes = rung(stage.old.amplitudes, pair.track)
        likelihood = poisson.hit_likelihood(rules, ladder, view, frame, pair.hit)
        pair.w = pair.a * total(amplitudes * likelihood)
        pair.a = min(pair.a, 1.0)  # a density, for a finer position
        pair.base = pair.a * total(amplitudes * _miss_at(rules, stage, frame.hits[pair.hit].cell))


@loop
def _add_hit_parts(
    rules: Record, stage: Stage, pair: Record, least: float, work: Scratch, count: int
) -> int:
    """Share out a pair's k among its track's Gaussians."""
    old, hit, first, whole_share = stage.old, stage.frame.hits[pair.hit], count, 0.0
    locate(rules, hit, work.spot[0])
    for c in range(stage.starts[pair.track, 1], stage.starts[pair.track + 1, 1]):
        part = work.parts[first + c - stage.starts[pair.track, 1]]
        share = share_at(rules, hit, work.spot[0], old.means[c], old.covariances[c])
        part.component, part.hit, part.cell = c, pair.hit, hit.cell
        part.weight = old.weights[c // rules.modes, c % rules.modes] * share
        whole_share += part.weight
        for axis in range(rules.axes):
            part.place[axis] = hit.place[axis]
    for i in range(first, first + stage.starts[pair.track + 1, 1] - stage.starts[pair.track, 1]):
        work.parts[i].weight *= pair.k / whole_share
        if work.parts[i].weight > least:
            work.parts[count] = work.parts[i]
            count += 1
    return count


@loop
def _gather(
    rules: Record, stage: Stage, t: int, pairs: Records, weight: float, work: Scratch
) -> int:
    """Copy the parts of a track that matter into scratch. `weight` is that of them all."""
    count = 0
    for part in stage.parts[stage.starts[t, 0] : stage.starts[t + 1, 0]]:
        if part.weight > LIGHTEST_PART * weight:
            work.parts[count] = part
            count += 1
    for pair in pairs:
        if pair.k > LIGHTEST_HIT * weight:
            count = _add_hit_parts(rules, stage, pair, LIGHTEST_PART * weight, work, count)
    return count


@loop
def _levels_after(rules: Record, stage: Stage, t: int, pairs: Records, start: Lanes) -> Lanes:
    levels = start
    for pair in pairs:
        likelihood = poisson.hit_likelihood(rules, stage.ladder, stage.sight, stage.frame, pair.hit)
        weighed = rung(stage.old.amplitudes, t) * likelihood
        levels += weighed * (1 / max(total(weighed), 1e-30)) * pair.k
    return levels


@loop
def _is_lost(rules: Record, stage: Stage, t: int, unseen: Floats) -> bool:
    """Whether a track without a number has spread so thin that the unseen can stand for it."""
    if stage.old.targets[t].number:
        return False
    peak, heaviest, cell = 0.0, 0.0, -1
    for c in range(stage.starts[t, 1], stage.starts[t + 1, 1]):
        cells = 1.0
        for axis in range(rules.axes):
            cells *= 1 + 2 * math.pi * stage.footprints[c].sigma[axis] ** 2
        peak += stage.old.weights[c // rules.modes, c % rules.modes] / math.sqrt(cells)
    for part in stage.parts[stage.starts[t, 0] : stage.starts[t + 1, 0]]:
        if part.weight > heaviest:
            heaviest, cell = part.weight, part.cell
    if cell < 0:
        return bool(peak < LOST * rules.start)
    around = total(poisson.in_cell(rules, stage.ladder, stage.sight, unseen, cell))
    return bool(peak < rules.stands_out * around)


@loop
def _dissolve(rules: Record, stage: Stage, t: int, by_level: Lanes, unseen: Floats) -> None:
    parts, weight = stage.parts[stage.starts[t, 0] : stage.starts[t + 1, 0]], 1e-30
    for part in parts:
        weight += part.weight
    for part in parts:
        if part.cell >= 0 and part.weight > 0.01 * weight:
            patch = poisson.patch_of(rules, stage.sight, part.cell)
            poisson.give_back(rules, stage.ladder, patch, by_level * (part.weight / weight), unseen)


@inline
def _pairs_of(pairs: Records, t: int, first: int) -> int:
    while first < len(pairs) and pairs[first].track == t:
        first += 1
    return first


@loop
def _carry_on(
    rules: Record, stage: Stage, weighed: Any, work: Scratch, new: Mixture, unseen: Floats
) -> tuple[int, int]:
    """Write the tracks that last, and give the others back. Returns the tracks and hypotheses."""
    by_track, lit, levels = weighed
    tracks = hypotheses = end = 0
    for t in range(len(lit)):
        first, end = end, _pairs_of(stage.pairs, t, end)
        pairs, per_whole = stage.pairs[first:end], 1 / whole(by_track, t)
        missing = sighted = 0.0
        for part in stage.parts[stage.starts[t, 0] : stage.starts[t + 1, 0]]:
            part.weight *= per_whole
            missing += part.weight
        for pair in pairs:
            pair.k *= per_whole
            sighted += pair.k
        chance = missing + sighted
        by_level = _levels_after(rules, stage, t, pairs, rung(levels, t) * missing)
        if chance < PRUNED * rules.start or (
            sighted < missing and _is_lost(rules, stage, t, unseen)
        ):
            _dissolve(rules, stage, t, by_level, unseen)
            continue
        count = _gather(rules, stage, t, pairs, chance, work)
        if not count:
            continue
        kept = 0.0
        for part in work.parts[:count]:
            kept += part.weight
        clusters = merge(rules, stage.old, stage.footprints, stage.frame.hits, count, work)
        anchor, scale = stage.old.means[work.parts[0].component], min(chance, MOST_CHANCE) / kept
        write_hypotheses(rules, anchor, clusters, scale, work, new, hypotheses)
        poisson.write_levels(new.amplitudes, tracks, by_level)
        new.targets[tracks] = stage.old.targets[t]
        target = new.targets[tracks]
        target.hypotheses, target.lit, target.sighted = clusters, lit[t] > 0.1, sighted > missing
        tracks, hypotheses = tracks + 1, hypotheses + clusters
    return tracks, hypotheses


@loop
def _start_tracks(
    rules: Record, stage: Stage, chances: Any, work: Scratch, new: Mixture, unseen: Any
) -> tuple[int, int]:
    """Each hit that an unseen target may have made starts a track, or else adds to the unseen."""
    ladder, view, frame = stage.ladder, stage.sight, stage.frame
    (chance, least, tracks, hypotheses), (before, after) = chances, unseen
    for c in range(len(chance)):
        hit = frame.hits[c]
        levels = poisson.in_cell(rules, ladder, view, before, hit.cell)
        levels *= poisson.hit_likelihood(rules, ladder, view, frame, c)
        if chance[c] <= least or tracks == len(new.targets):
            levels = levels * (1 / max(total(levels), 1e-30)) * chance[c]
            poisson.give_back(rules, ladder, poisson.patch_of(rules, view, hit.cell), levels, after)
            continue
        new.targets[tracks].hypotheses = new.targets[tracks].lit = new.targets[tracks].sighted = 1
        poisson.write_levels(new.amplitudes, tracks, levels)
        for mode in range(rules.modes):
            g = hypotheses * rules.modes + mode
            new.weights[hypotheses, mode] = min(chance[c], MOST_CHANCE) * rules.mode_share[mode]
            poisson.newborn(rules, hit, work.spot[0], new.means[g], new.covariances[g])
        tracks, hypotheses = tracks + 1, hypotheses + 1
    return tracks, hypotheses


@loop
def _chances_of_new(
    rules: Record, claims: Doubles, by_hit: Doubles, room: int
) -> tuple[float, int]:
    """Turn claims into chances. Returns the least that starts a track, and how many pass it."""
    for c in range(len(claims)):
        claims[c] /= 1 + claims[c] + whole(by_hit, c)
    least = rules.start
    while True:
        count = 0
        for chance in claims:
            count += chance > least
        if count <= room or least > 0.5:
            return least, max(min(count, room), 0)
        least *= 2


@entry(reads(RULES), reads(dimensions=2), VIEW, FRAME, MIXTURE, reads(dimensions=2), allocates=True)
def update_tracks(
    rulebook: Records, ladder: Floats, views: Any, frames: Any, mixture: Any, unseen: Floats
) -> tuple[Any, Floats]:
    rules, view, frame, old = rulebook[0], View(*views), Frame(*frames), Mixture(*mixture)
    tracks, hits, modes, size = len(old.targets), len(frame.hits), rules.modes, 2 * rules.axes
    footprints, parts, starts = spread_out(rules, old, view.maps.shape[1] == 0)
    pairs = find_pairs(rules, old, frame.hits, footprints, starts)
    stage = Stage(ladder, view, frame, old, footprints, parts, starts, pairs)

    rest, lit, claims = np.empty(tracks), np.empty(tracks), np.empty(hits)
    levels = np.empty((tracks, LEVELS), np.float32)
    by_track, by_hit = np.empty((tracks, 2)), np.empty((hits, 2))
    _weigh_misses(rules, stage, rest, lit, levels)
    _weigh_hits(rules, stage, unseen, claims)
    associate(pairs, rest, claims, by_track, by_hit)
    least, born = _chances_of_new(rules, claims, by_hit, rules.most_tracks - tracks)

    room = tracks * MOST_HYPOTHESES + born
    new = Mixture(
        np.zeros(tracks + born, TARGET),
        np.empty((tracks + born, LEVELS), np.float32),
        np.empty((room, modes)),
        np.empty((room * modes, size)),
        np.empty((room * modes, size, size), np.float32),
    )
    work = Scratch(
        np.empty(int(1 / LIGHTEST_PART) + MOST_HYPOTHESES * modes + 1, PART),
        np.empty(1, FOOTPRINT),
        np.empty(size),
        np.empty((size, size)),
        np.empty(size),
        np.empty((MOST_HYPOTHESES * modes, size + 2, size)),
    )
    later = np.empty(unseen.shape, np.float32)
    poisson.deplete(rules, ladder, view, frame, unseen, later)
    t, h = _carry_on(rules, stage, (by_track, lit, levels), work, new, later)
    t, h = _start_tracks(rules, stage, (claims, least, t, h), work, new, (unseen, later))
    gaussians = new.means[: h * modes], new.covariances[: h * modes]
    return (new.targets[:t], new.amplitudes[:t], new.weights[:h], *gaussians), later
