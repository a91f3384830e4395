"""Adaptive allocation of a sensor's effort. These names are the library's public surface."""

from darap.errors import InputError
from darap.kappa.table import KappaTable
from darap.planner import Planner
from darap.recordings.conditioning import Conditioner
from darap.spec import Scene
from darap.state import Plan, State
from darap.study.bounds import bounds

__all__ = ["Conditioner", "InputError", "KappaTable", "Plan", "Planner", "Scene", "State", "bounds"]
