"""A frame as it arrived, checked as far as it can be without its scene."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import xxhash

from darap import InputError
from darap.arrays import Floats, Mask
from darap.frames import FrameReader
from darap.spec.fields import as_floats, as_mask
from darap.spec.scene import LAST_STAGE
from darap_service.store.records import raw

_FIELDS = frozenset({"stage", "measurements", "effort", "next", "follows", "generation"})
_NEXT_FIELDS = frozenset({"budget", "observable"})


def _object(value: Any, known: frozenset[str], path: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError("must be an object", path or "frame")
    if not known.issuperset(value):
        unknown = str(next(name for name in value if name not in known))[:64]
        raise InputError("unknown field", f"{path}.{unknown}" if path else unknown)
    return value


def _stage(value: Any, least: int, field: str) -> int:
    if type(value) is float and value.is_integer():
        value = int(value)
    if type(value) is not int or not least <= value <= LAST_STAGE:
        raise InputError(f"must be a whole number from {least} to {LAST_STAGE}", field)
    return value


@dataclass(slots=True)
class Frame:
    """Parsed by hand, because pydantic would cost as much as a small scene's whole stage."""

    stage: int
    measurements: Floats | None
    effort: Floats | None
    budget: float | None
    observable: Mask | None
    follows: int | None
    generation: str | None
    digest: bytes
    """Of what the frame says, whatever its encoding: it tells a repeat from a rival."""

    @classmethod
    def parse(cls, data: Any) -> Self:
        data = _object(data, _FIELDS, "")
        stage = _stage(data.get("stage"), 1, "stage")
        if "measurements" not in data:
            raise InputError("is required; null says that the stage is missing", "measurements")
        measurements, effort = data["measurements"], data.get("effort")
        measurements = None if measurements is None else as_floats(measurements, "measurements")
        effort = None if effort is None else as_floats(effort, "effort")
        budget = observable = None
        if data.get("next") is not None:
            coming = _object(data["next"], _NEXT_FIELDS, "next")
            if coming.get("budget") is not None:
                budget = FrameReader.budget(coming["budget"])
            if coming.get("observable") is not None:
                observable = as_mask(coming["observable"], "next.observable")
        follows, generation = data.get("follows"), data.get("generation")
        follows = None if follows is None else _stage(follows, 0, "follows")
        if generation is not None and not isinstance(generation, str):
            raise InputError("must be text", "generation")

        digest = xxhash.xxh3_128(b"%d %r" % (stage, budget))
        for array in (measurements, effort, observable):
            digest.update(b"-" if array is None else b"%d:" % array.size)
            if array is not None and array.size:
                digest.update(raw(np.ascontiguousarray(array)))
        return cls(
            stage, measurements, effort, budget, observable, follows, generation, digest.digest()
        )
