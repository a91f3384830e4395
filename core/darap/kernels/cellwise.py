"""The paper's update: every cell weighs its own return against its predicted belief, alone."""

from darap.arrays import Floats
from darap.kernels import layout as at
from darap.kernels.jit import inline, loop
from darap.kernels.layout import Setup
from darap.kernels.maths import ONE, clip, exp
from darap.kernels.measurement import Measured, measure_amplitude, measure_power, surprise
from darap.kernels.tiles import span


@inline
def _posterior(p: float, empty: float, measured: Measured, inside: float) -> tuple[float, ...]:
    fit, factor, mean, variance = measured
    occupied = p * factor * exp(clip(empty + fit, at.LEAST_EVIDENCE, at.MOST_EVIDENCE))
    return (
        inside * clip(occupied / (occupied + (ONE - p)), at.LEAST_PROBABILITY, at.MOST_PROBABILITY),
        clip(mean, -at.MOST_MEAN, at.MOST_MEAN),
        clip(variance, at.LEAST_VARIANCE, at.MOST_VARIANCE),
    )


@loop
def update_cellwise(setup: Setup, work: Floats, depth: int) -> None:
    """From the NEXT_ rows to the belief rows: odds times L, and the component's update."""
    lo, hi = span(setup, depth)
    p, mean = work[at.NEXT_PROBABILITY, lo:hi], work[at.NEXT_MEAN, lo:hi]
    variance, inside = work[at.NEXT_VARIANCE, lo:hi], work[at.INSIDE, lo:hi]
    value, gain, floor = work[at.RETURN, lo:hi], work[at.GAIN, lo:hi], setup.floor
    to_p, to_mean, to_variance = work[0, lo:hi], work[1, lo:hi], work[2, lo:hi]
    if setup.power:
        for i in range(hi - lo):
            measured = measure_power(value[i], gain[i], mean[i], variance[i], floor)
            empty = surprise(value[i], True)
            to_p[i], to_mean[i], to_variance[i] = _posterior(p[i], empty, measured, inside[i])
    else:
        for i in range(hi - lo):
            measured = measure_amplitude(value[i], gain[i], mean[i], variance[i], floor)
            empty = surprise(value[i], False)
            to_p[i], to_mean[i], to_variance[i] = _posterior(p[i], empty, measured, inside[i])
