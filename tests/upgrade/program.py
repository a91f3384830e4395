"""A user's program, written against the first release's public names alone.

python program.py plans                 prints a digest of each scene's seeded plans
python program.py drive URL FIRST LAST  sends those stages of each scene, and checks every answer
python program.py restore URL FOLDER    makes the scenes again from the backups in a folder
"""

import hashlib
import sys
from pathlib import Path

import numpy as np

from darap import Planner, Scene
from darap_service.client import Client

SCENES = {
    "line": {"grid": {"shape": [300], "wrap": True}, "snr_db": 6},
    "large": {"grid": {"shape": [300, 300], "diagonal": True}, "model": {"prior": 0.001}},
    "paper": {"grid": {"shape": [200]}, "filter": "cellwise", "horizon": 40, "model": {"death": 0}},
    "power": {"grid": {"shape": [9, 8, 7]}, "model": {"measurement": "power", "extent": 2}},
    "quanta": {"grid": {"shape": [90]}, "constraints": {"quantum": 2, "max_effort": 300}},
    "rollout": {"grid": {"shape": [60]}, "policy": {"kind": "online_rollout", "worlds": 4}},
    "search": {"grid": {"shape": [20, 20]}, "policy": {"kind": "search"}, "snr_db": 0},
}


def stages(spec, last):
    """(returns, keywords, the state after them), with an outage and a change of budget."""
    planner, random = Planner(spec), np.random.default_rng(5)
    state = planner.start()
    for stage in range(1, last + 1):
        values = random.normal(size=len(state.plan.effort))
        values[7::50] += np.sqrt(state.plan.effort[7::50])
        values = values**2 if planner.scene.model.measurement == "power" else values
        values = None if stage == 5 else values
        more = {"next_budget": state.plan.budget / 2} if stage == 3 else {}
        state = planner.step(state, values, **more)
        yield values, more, state, planner.detections(state)


def plans():
    for name, spec in SCENES.items():
        digest = hashlib.sha256()
        for _, _, state, found in stages(spec, 12):
            for array in (state.plan.effort, state.probability, state.mean, state.variance):
                digest.update(array.tobytes())
            digest.update(repr([(d["track"], d["cell"], d["position"]) for d in found]).encode())
        print(name, state.plan.kappa, state.cells.shape, digest.hexdigest())


def drive(url, first, last):
    with Client(url) as client:
        for name, spec in SCENES.items():
            sensor = client.sensor({"id": name, **spec})
            for values, more, state, found in list(stages(spec, int(last)))[int(first) - 1 :]:
                result = sensor.send(values, **more)
                assert np.array_equal(result.plan.effort, state.plan.effort)
                assert [d.track for d in result.detections] == [d["track"] for d in found]
            assert np.array_equal(client.belief(name).probability, state.probability)
            assert [event["stage"] for event in client.history(name)] == [*range(1, int(last) + 1)]
            assert len(client.tracks(name)) >= len(found)
            status = client.scene(name)
            resolved = Scene.parse({field: status[field] for field in Scene.model_fields})
            assert client.create_scene(resolved)["stage"] == int(last)


def restore(url, folder):
    with Client(url) as client:
        for name in SCENES:
            client.restore(name, (Path(folder) / name).read_bytes())


if __name__ == "__main__":
    {"plans": plans, "drive": drive, "restore": restore}[sys.argv[1]](*sys.argv[2:])
