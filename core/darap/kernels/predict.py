"""One stage of motion: from a tile's belief rows to its NEXT_ rows."""

from darap.arrays import Floats, Integers
from darap.kernels import layout as at
from darap.kernels.jit import loop
from darap.kernels.layout import Setup
from darap.kernels.maths import ONE, clip, f32, larger
from darap.kernels.tiles import span

# Even motion makes weights tie. The margin gives a tie to the earlier move, not to rounding.
HEAVIER = f32(1.00001)


@loop
def split_weights(setup: Setup, work: Floats, depth: int) -> None:
    """Divide each cell's surviving probability between staying and each of its moves."""
    lo, hi = span(setup, depth)
    p, share = work[at.PROBABILITY, lo:hi], work[at.SHARE, lo:hi]
    staying, moving = work[at.STAYING, lo:hi], work[at.MOVING, lo:hi]
    survive, stay = setup.survive, setup.stay
    for i in range(hi - lo):
        staying[i] = p[i] * survive * stay
        moving[i] = p[i] * survive * share[i]


@loop
def _heaviest(setup: Setup, offsets: Integers, work: Floats, lo: int, hi: int) -> None:
    total, top = work[at.NEXT_PROBABILITY, lo:hi], work[at.TOP, lo:hi]
    mean, variance = work[at.NEXT_MEAN, lo:hi], work[at.NEXT_VARIANCE, lo:hi]
    drift, birth = setup.drift_variance, setup.birth
    birth_mean, birth_variance = setup.birth_mean, setup.birth_variance
    weight, from_mean = work[at.STAYING, lo:], work[at.MEAN, lo:]
    from_variance = work[at.VARIANCE, lo:]
    for i in range(hi - lo):
        w, m, v = weight[i], from_mean[i], from_variance[i] + drift
        wins = w > birth * HEAVIER
        total[i] = w + birth
        top[i] = w if wins else birth
        mean[i] = m if wins else birth_mean
        variance[i] = v if wins else birth_variance
    for k in range(1, len(offsets)):
        source = lo - offsets[k]
        weight, from_mean = work[at.MOVING, source:], work[at.MEAN, source:]
        from_variance = work[at.VARIANCE, source:]
        for i in range(hi - lo):
            w, m, v = weight[i], from_mean[i], from_variance[i] + drift
            wins = w > top[i] * HEAVIER
            total[i] += w
            top[i] = w if wins else top[i]
            mean[i] = m if wins else mean[i]
            variance[i] = v if wins else variance[i]
    for i in range(hi - lo):
        total[i] = clip(total[i], at.LEAST_PROBABILITY, at.MOST_PROBABILITY)


@loop
def _mixture(setup: Setup, offsets: Integers, work: Floats, lo: int, hi: int) -> None:
    """Mean first, then the spread about it: E[θ²] − mean² would cancel at high SNR."""
    total, per_total = work[at.NEXT_PROBABILITY, lo:hi], work[at.TOP, lo:hi]
    mean, variance = work[at.NEXT_MEAN, lo:hi], work[at.NEXT_VARIANCE, lo:hi]
    drift, birth = setup.drift_variance, larger(setup.birth, f32(1e-30))
    birth_mean, birth_variance = setup.birth_mean, setup.birth_variance
    weight, from_mean = work[at.STAYING, lo:], work[at.MEAN, lo:]
    for i in range(hi - lo):
        total[i] = birth + weight[i]
        mean[i] = birth * birth_mean + weight[i] * from_mean[i]
    for k in range(1, len(offsets)):
        weight, from_mean = work[at.MOVING, lo - offsets[k] :], work[at.MEAN, lo - offsets[k] :]
        for i in range(hi - lo):
            total[i] += weight[i]
            mean[i] += weight[i] * from_mean[i]
    for i in range(hi - lo):
        per_total[i] = ONE / total[i]
        mean[i] *= per_total[i]
        gap = birth_mean - mean[i]
        variance[i] = birth * (birth_variance + gap * gap)
    for k in range(len(offsets)):
        source = lo - offsets[k]
        weight = work[at.MOVING if k else at.STAYING, source:]
        from_mean, from_variance = work[at.MEAN, source:], work[at.VARIANCE, source:]
        for i in range(hi - lo):
            gap = from_mean[i] - mean[i]
            variance[i] += weight[i] * (from_variance[i] + drift + gap * gap)
    for i in range(hi - lo):
        variance[i] = clip(variance[i] * per_total[i], at.LEAST_VARIANCE, at.MOST_VARIANCE)
        total[i] = clip(total[i], at.LEAST_PROBABILITY, at.MOST_PROBABILITY)


@loop
def predict(setup: Setup, offsets: Integers, work: Floats, depth: int) -> None:
    """`joint` keeps the moments of the whole mixture, `cellwise` those of its heaviest part."""
    split_weights(setup, work, depth)
    lo, hi = span(setup, depth + 1)
    if setup.joint:
        _mixture(setup, offsets, work, lo, hi)
    else:
        _heaviest(setup, offsets, work, lo, hi)


@loop
def copy_belief(setup: Setup, work: Floats, source: int, target: int) -> None:
    """Copy three rows, from the belief to NEXT_ or back. Cells off the grid stay empty."""
    lo, hi = span(setup, 0)
    inside = work[at.INSIDE, lo:hi]
    for row in range(3):
        values, copy = work[source + row, lo:hi], work[target + row, lo:hi]
        for i in range(hi - lo):
            copy[i] = values[i] * inside[i]
