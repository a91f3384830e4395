"""What a scene is."""

from darap.spec.constraints import Constraints
from darap.spec.grid import Axis, Grid
from darap.spec.model import Model, Motion
from darap.spec.policy import Policy
from darap.spec.scene import Scene
from darap.spec.sensor import Sensor, Site
from darap.spec.tracking import Tracking

__all__ = [
    "Axis",
    "Constraints",
    "Grid",
    "Model",
    "Motion",
    "Policy",
    "Scene",
    "Sensor",
    "Site",
    "Tracking",
]
