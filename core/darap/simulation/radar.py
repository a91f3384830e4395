"""A seeded sensor that looks at simulated or recorded targets."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from darap.arrays import Floats
from darap.errors import InputError
from darap.simulation.world import Targets, Truth, World
from darap.spec import Scene

# Training and evaluation draw from different streams, whatever seeds they are given.
EVALUATION, TRAINING, ROLLOUT = range(3)


def generators(seed: int, *stream: int) -> list[np.random.Generator]:
    """One generator for a world and one for its noise."""
    children = np.random.SeedSequence(seed, spawn_key=stream).spawn(2)
    return [np.random.Generator(np.random.SFC64(child)) for child in children]


@dataclass(frozen=True)
class Outages:
    """A sensor that measures for `on` stages, then is silent for `off`, and so on."""

    on: int = 1
    off: int = 0

    @classmethod
    def parse(cls, text: str) -> Self:
        on, _, off = text.replace(",", ":").replace("/", ":").partition(":")
        if not (on.isdecimal() and off.isdecimal() and int(on) > 0):
            raise InputError(f"{text!r} is not ON:OFF, such as 6:3", "outages")
        return cls(int(on), int(off))

    def silent(self, stage: int) -> bool:
        return (stage - 1) % (self.on + self.off) >= self.on


ALWAYS_ON = Outages()


def draw_noise(scene: Scene, random: np.random.Generator, runs: int = 1) -> Floats:
    """Unit noise for every cell, drawn before the effort is known so that policies can share it."""
    count = runs * scene.grid.cells
    # By inversion and by Box and Muller's transform: NumPy's own samplers are scalar, and would
    # take longer than the filter. 32 bits reach 6.7 standard deviations.
    uniform = random.bit_generator.random_raw(-(-count // 2)).view(np.uint32).astype(np.float32)
    uniform += 1
    uniform *= 2.0**-32
    if scene.model.measurement == "power":
        return np.abs(np.log(uniform[:count]), dtype=np.float32)
    radius, angle = uniform.reshape(2, -1)
    np.log(radius, out=radius)
    radius *= -2
    np.sqrt(radius, out=radius)
    angle *= 2 * np.pi
    normal: Floats = np.empty_like(uniform).reshape(2, -1)
    np.cos(angle, out=normal[0])
    np.sin(angle, out=normal[1])
    normal *= radius
    return normal.ravel()[:count]


def returns(scene: Scene, truth: Truth, noise: Floats, effort: Floats) -> Floats:
    """What the sensor measures when it spends `effort` on these targets."""
    variance = np.asarray(scene.model.noise_variance, np.float32)
    signal = np.sqrt(effort[truth.cell]) * truth.amplitude
    by_run = noise.reshape(-1, scene.grid.cells)
    values: Floats
    if scene.model.measurement == "power":
        values = (by_run * variance).ravel()
        values[truth.cell] += noise[truth.cell] * signal**2
    else:
        values = (by_run * np.sqrt(variance)).ravel()
        values[truth.cell] += signal
    return values


class Radar:
    """Call `advance` once a stage, then `measure` for each plan that is to be compared."""

    truth: Truth

    def __init__(
        self,
        scene: Scene,
        seed: int = 0,
        outages: Outages = ALWAYS_ON,
        targets: Targets | None = None,
    ) -> None:
        moving, self._random = generators(seed, EVALUATION)
        self._scene, self._outages = scene, outages
        self._targets = targets or World(scene, moving)
        self.stage = 0

    def advance(self) -> Truth:
        self.stage += 1
        self.truth = self._targets.advance()
        self._noise = draw_noise(self._scene, self._random)
        return self.truth

    def measure(self, effort: Floats) -> Floats | None:
        """This stage's frame, or None during an outage."""
        if self._outages.silent(self.stage):
            return None
        return returns(self._scene, self.truth, self._noise, effort)
