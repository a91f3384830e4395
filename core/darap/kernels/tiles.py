"""Copy one tile from the grid into scratch, and its results back."""

import math

from darap.arrays import Floats
from darap.kernels import layout as at
from darap.kernels.jit import inline, loop
from darap.kernels.layout import Setup
from darap.kernels.maths import ONE, ZERO, clip, f32, smaller

Corner = tuple[int, int, int, int]  # the tile's first index on each axis; its grid's first cell


@inline
def span(setup: Setup, moves: int) -> tuple[int, int]:
    """The part of a scratch row still worth computing after this many steps to a neighbour."""
    return setup.margin + moves * setup.trim, setup.margin + setup.length - moves * setup.trim


@inline
def _on_grid(setup: Setup, axis: int, index: int) -> int:
    """The index along an axis after wrapping, or -1 beyond a closed edge."""
    size: int = setup.shape[axis]
    if 0 <= index < size:
        return index
    return index % size if setup.wrap[axis] else -1


@loop
def _scaled_copy(source: Floats, factor: float, target: Floats) -> None:
    for i in range(len(target)):
        target[i] = source[i] * factor


@loop
def _load_belief(setup: Setup, belief: Floats, cell: int, work: Floats, lo: int, hi: int) -> None:
    end, per_unit = cell + hi - lo, ONE / setup.unit
    p, mean, variance = belief[0, cell:end], belief[1, cell:end], belief[2, cell:end]
    to_p, to_mean, to_variance = work[0, lo:hi], work[1, lo:hi], work[2, lo:hi]
    for i in range(hi - lo):
        to_p[i] = p[i]
        to_mean[i] = clip(mean[i] * per_unit, -at.MOST_MEAN, at.MOST_MEAN)
        to_variance[i] = clip(
            variance[i] * per_unit * per_unit, at.LEAST_VARIANCE, at.MOST_VARIANCE
        )


@inline
def _normalised(
    value: float, effort: float, per_std: float, unit: float, power: bool
) -> tuple[float, float]:
    """(gain, return) at unit noise. Both are 0 for a cell not measured, which makes L = 1."""
    gain = smaller(f32(math.sqrt(effort)) * per_std * unit, at.MOST_SIGNAL)
    scaled = clip(value * per_std * (per_std if power else ONE), -at.MOST_SIGNAL, at.MOST_SIGNAL)
    measured = (value == value) & (effort > ZERO)
    return (gain if measured else ZERO), (scaled if measured else ZERO)


@loop
def _load_returns(
    setup: Setup, values: Floats, effort: Floats, noise: Floats, gain: Floats, returns: Floats
) -> None:
    unit, power = setup.unit, setup.power != 0
    if len(noise):
        for i in range(len(gain)):
            per_std = ONE / f32(math.sqrt(noise[i]))
            gain[i], returns[i] = _normalised(values[i], effort[i], per_std, unit, power)
    else:
        per_std = ONE / f32(math.sqrt(setup.noise))
        for i in range(len(gain)):
            gain[i], returns[i] = _normalised(values[i], effort[i], per_std, unit, power)


@inline
def _steps_from(setup: Setup, axis: int, index: int) -> int:
    size: int = setup.shape[axis]
    reach: int = setup.reach[axis]
    if setup.wrap[axis]:
        return min(2 * reach, size - 1)
    return min(reach, index) + min(reach, size - 1 - index)


@inline
def _share(setup: Setup, x: int, y: int, z: int) -> float:
    a, b, c = _steps_from(setup, 0, x), _steps_from(setup, 1, y), _steps_from(setup, 2, z)
    neighbours = (a + 1) * (b + 1) * (c + 1) - 1 if setup.diagonal else a + b + c
    return f32(setup.leave / f32(max(neighbours, 1)))


@loop
def _load_shares(setup: Setup, x: int, y: int, z: int, share: Floats, inside: Floats) -> None:
    size, reach = setup.shape[2], setup.reach[2]
    usual = _share(setup, x, y, size // 2)
    for i in range(len(share)):
        share[i], inside[i] = usual, ONE
    if not setup.wrap[2]:  # only cells near a closed end differ
        for i in range(min(len(share), reach - z)):
            share[i] = _share(setup, x, y, z + i)
        for i in range(max(0, size - reach - z), len(share)):
            share[i] = _share(setup, x, y, z + i)


@loop
def _load_outside(work: Floats, lo: int, hi: int) -> None:
    for row in (at.PROBABILITY, at.MEAN, at.VARIANCE, at.GAIN, at.RETURN, at.INSIDE, at.SHARE):
        cells = work[row, lo:hi]
        for i in range(hi - lo):
            cells[i] = ZERO


@loop
def load_tile(
    setup: Setup,
    corner: Corner,
    belief: Floats,
    values: Floats,
    effort: Floats,
    noise: Floats,
    work: Floats,
) -> None:
    """Fill scratch with the tile at `corner` and its halo. `values` is empty in a missing stage."""
    shape, tile, halo = setup.shape, setup.tile, setup.halo
    lo = setup.margin
    for i in range(corner[0] - halo[0], corner[0] + tile[0] + halo[0]):
        for j in range(corner[1] - halo[1], corner[1] + tile[1] + halo[1]):
            x, y = _on_grid(setup, 0, i), _on_grid(setup, 1, j)
            k, stop = corner[2] - halo[2], corner[2] + tile[2] + halo[2]
            while k < stop:  # a row breaks into runs at the grid's ends
                z = _on_grid(setup, 2, k)
                if min(x, y, z) < 0:
                    run = (0 if k < 0 and min(x, y) >= 0 else stop) - k
                    _load_outside(work, lo, lo + run)
                else:
                    run = min(stop - k, shape[2] - z)
                    cell, hi = corner[3] + (x * shape[1] + y) * shape[2] + z, lo + run
                    _load_belief(setup, belief, cell, work, lo, hi)
                    _load_shares(setup, x, y, z, work[at.SHARE, lo:hi], work[at.INSIDE, lo:hi])
                    if len(values):
                        gain, returns = work[at.GAIN, lo:hi], work[at.RETURN, lo:hi]
                        variances = noise[cell - corner[3] :]
                        _load_returns(setup, values[cell:], effort[cell:], variances, gain, returns)
                k += run
                lo += run


@loop
def _store_prospects(
    setup: Setup, work: Floats, lo: int, noise: Floats, merit: Floats, held: Floats
) -> None:
    p, mean = work[at.NEXT_PROBABILITY, lo:], work[at.NEXT_MEAN, lo:]
    variance = work[at.NEXT_VARIANCE, lo:]
    per_unit = ONE / setup.unit
    scale = per_unit * per_unit
    # A fluctuating return says little until it clears the noise, at an effort of σ²/E[θ²].
    with_mean = ONE if setup.power else ZERO
    even_noise, mapped = setup.noise, len(noise) > 0
    for i in range(len(merit)):
        merit[i] = math.sqrt(p[i])
        spread = variance[i] + with_mean * mean[i] * mean[i]
        held[i] = smaller((noise[i] if mapped else even_noise) / spread * scale, f32(1e36))


@loop
def store_tile(
    setup: Setup, corner: Corner, work: Floats, noise: Floats, belief: Floats, prospects: Floats
) -> None:
    """Write the tile's own cells back: the belief, and what the allocator needs of the next."""
    shape, tile, halo, unit = setup.shape, setup.tile, setup.halo, setup.unit
    rows, width = tile[1] + 2 * halo[1], tile[2] + 2 * halo[2]
    run = min(tile[2], shape[2] - corner[2])
    for i in range(min(tile[0], shape[0] - corner[0])):
        for j in range(min(tile[1], shape[1] - corner[1])):
            lo = setup.margin + ((i + halo[0]) * rows + j + halo[1]) * width + halo[2]
            place = ((corner[0] + i) * shape[1] + corner[1] + j) * shape[2] + corner[2]
            cell, end = corner[3] + place, corner[3] + place + run
            _scaled_copy(work[at.PROBABILITY, lo:], ONE, belief[at.PROBABILITY, cell:end])
            _scaled_copy(work[at.MEAN, lo:], unit, belief[at.MEAN, cell:end])
            _scaled_copy(work[at.VARIANCE, lo:], unit * unit, belief[at.VARIANCE, cell:end])
            merit, held = prospects[at.MERIT, cell:end], prospects[at.HELD, cell:end]
            _store_prospects(setup, work, lo, noise[place:], merit, held)
