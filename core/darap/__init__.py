"""Adaptive allocation of a sensor's effort. These names are the library's public surface."""

from darap.allocation.table import KappaTable
from darap.errors import InputError
from darap.lab.study.bounds import bounds
from darap.planner import Planner
from darap.sensing.conditioning import Conditioner
from darap.spec import Scene
from darap.state import Job, Plan, State

__all__ = [
    "Conditioner",
    "InputError",
    "Job",
    "KappaTable",
    "Plan",
    "Planner",
    "Scene",
    "State",
    "bounds",
]
