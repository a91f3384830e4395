"""A whole scene: the sections, and the checks that span several of them."""

import math
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from darap.errors import InputError
from darap.spec.constraints import Constraints
from darap.spec.fields import LARGEST_EFFORT, Number, Strict, Whole, flatten, parse
from darap.spec.grid import Grid
from darap.spec.model import Model
from darap.spec.policy import NAME_PATTERN, Policy
from darap.spec.tracking import Tracking

DEFAULT_SNR_DB = 10.0
LAST_STAGE = 2**48

Filter = Literal["joint", "cellwise"]


class Scene(Strict):
    """Everything that planning needs to know. Only `grid.shape` is required."""

    id: Annotated[str, Field(pattern=NAME_PATTERN)] | None = None
    """The scene's name in URLs. The service makes one up if there is none."""
    grid: Grid
    model: Model = Model()
    snr_db: Annotated[Number, Field(ge=-700, le=700)] | None = None
    """The budget, as 10·log10(budget / (cells · mean noise variance)); 10 by default."""
    budget: Annotated[Number, Field(ge=1 / LARGEST_EFFORT, le=LARGEST_EFFORT)] | None = None
    """Effort per stage, in place of `snr_db`."""
    horizon: Annotated[Whole, Field(ge=1, le=LAST_STAGE)] | None = None
    """The last stage. Without one the scene never ends."""
    filter: Filter = "joint"
    """`joint` knows that a target moves to exactly one cell; `cellwise` is the paper's filter."""
    policy: Policy = Policy()
    constraints: Constraints = Constraints()
    tracking: Tracking = Tracking()
    expire_after: Annotated[Whole, Field(ge=1, le=10**9)] | None = None
    """Seconds without a frame or a change, after which the service deletes the scene."""

    @classmethod
    def parse(cls, data: Any) -> Self:
        """A scene from plain data. Raises InputError, which names the field and the cause."""
        return parse(cls, data)

    @model_validator(mode="after")
    def _flatten_maps(self) -> Self:
        for part in ("model", "constraints"):
            section = getattr(self, part)
            maps = {
                name: flatten(value, self.grid.shape, self.grid.cells, f"{part}.{name}")
                for name, value in section
                if isinstance(value, np.ndarray)
            }
            object.__setattr__(self, part, section.model_copy(update=maps))
        return self

    @model_validator(mode="after")
    def _possible(self) -> Self:
        model = self.model
        if self.budget is not None and self.snr_db is not None:
            # A resolved spec states both, and must be accepted when it is sent back.
            if abs(self.snr_at(self.budget) - self.snr_db) > 1e-9:
                raise InputError("contradicts snr_db; give only one of the two", "budget")
        elif not 1 / LARGEST_EFFORT <= self.stage_budget <= LARGEST_EFFORT:
            raise InputError(f"gives the impossible budget {self.stage_budget:g}", "snr_db")
        if self.births > self.grid.cells:
            raise InputError(f"exceeds the grid's {self.grid.cells} cells", "model.birth")
        if model.amplitude_floor > max(model.amplitude_mean, 0):
            raise InputError("exceeds amplitude_mean", "model.amplitude_floor")
        if model.amplitude_drift > 1e3 * model.typical_amplitude:
            raise InputError("is over 1,000 times a target's amplitude", "model.amplitude_drift")
        return self

    @property
    def total_noise(self) -> float:
        """The budget at 0 dB."""
        return float(np.mean(self.model.noise_variance, dtype=np.float64)) * self.grid.cells

    @property
    def stage_budget(self) -> float:
        if self.budget is not None:
            return self.budget
        snr_db = DEFAULT_SNR_DB if self.snr_db is None else self.snr_db
        return self.total_noise * 10 ** (snr_db / 10)

    @property
    def mean_prior(self) -> float:
        return float(np.mean(self.model.prior, dtype=np.float64))

    @property
    def births(self) -> float:
        if self.model.birth is not None:
            return self.model.birth
        return self.mean_prior * self.grid.cells * self.model.death

    def snr_at(self, budget: float) -> float:
        return 10 * math.log10(budget / self.total_noise) if budget > 0 else -math.inf

    def as_data(self) -> dict[str, Any]:
        """Plain data that `parse` takes back. Maps stay NumPy arrays."""
        data = self.model_dump(exclude={"model", "constraints", "policy"})
        for part in ("model", "constraints", "policy"):
            data[part] = dict(getattr(self, part))
        return data

    def changed(self, /, **changes: Any) -> Self:
        """A copy with the changes merged in section by section. None restores a default."""
        data = self.as_data()
        if "budget" in changes or "snr_db" in changes:
            del data["budget"], data["snr_db"]
        policy = changes.get("policy")
        if isinstance(policy, dict):
            if policy.get("kind", self.policy.kind) != self.policy.kind:
                data["policy"] = dict(Policy())
            elif "table" in policy or "method" in policy:
                data["policy"] |= {"table": None, "method": None}
        return self.parse(_merged(data, changes))


def usual_targets(scene: Scene) -> float:
    """How many targets the scene holds at its start or in the long run, whichever is more."""
    return max(scene.mean_prior * scene.grid.cells, scene.births / max(scene.model.death, 0.01))


def _merged(data: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    merged = dict(data)
    for name, value in changes.items():
        if value is None and name in merged:
            del merged[name]
        elif isinstance(value, dict) and isinstance(merged.get(name), dict):
            merged[name] = _merged(merged[name], value)
        else:
            merged[name] = value
    return merged
