"""A beam radar at a site, whose targets fly straight and show as exact plots."""

import numpy as np

SITE = {"latitude": 46.8, "longitude": 8.2, "altitude": 600}
AZIMUTH = {"name": "azimuth", "unit": "deg", "step": 3}
RANGE = {"name": "range", "unit": "m", "origin": 5000, "step": 1000}
# East and north in metres, then the velocity.
TARGETS = np.array([[30e3, 40e3, 200, 0], [-50e3, 10e3, -60, -150], [5e3, -60e3, 0, 120]])


def airfield(name, site=SITE, **fields):
    return {
        "id": name,
        "grid": {"shape": [120, 80], "wrap": [True, False], "axes": [AZIMUTH, RANGE]},
        "model": {"measurement": "power", "prior": 0.001, "motion": {"speed": 300}},
        "sensor": {"beam_along": "range", "stage_seconds": 4, "site": site},
        "snr_db": 15,
        **fields,
    }


def polar(east, north):
    return [float(np.degrees(np.arctan2(east, north)) % 360), float(np.hypot(east, north))]


def fly(sensor, stages, targets=TARGETS, position=polar, start=None):
    """Every beam is lit, whatever the plan. `start` is the time of stage 0."""
    for _ in range(stages):
        seconds, effort = 4 * sensor.plan.stage, np.full(len(sensor.plan.effort), 30.0)
        points = targets[:, :2] + seconds * targets[:, 2:]
        plots = [{"position": position(*point), "power": 40.0} for point in points.tolist()]
        time = None if start is None else start + seconds
        result = sensor.send(plots=plots, threshold=9.0, effort=effort, time=time)
    return result
