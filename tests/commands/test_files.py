"""What `simulate --traffic` and `replay` make of a file, and say about it."""

import csv
import json

import numpy as np

from tests.files.tracks import fleet, table
from tests.servers import darap


def test_flags_name_the_columns_and_a_scene_file_changes_the_proposal(service, tmp_path):
    planes = fleet(3, 20, every=10, speed=220)
    (tmp_path / "a.csv").write_text(
        table("", planes, lambda f: f"{f.who},{f.iso},{f.east},{f.north}")
    )
    (tmp_path / "b.json").write_text('{"policy": {"kind": "fixed", "kappa": 0.3}, "horizon": 3}')
    command = ["simulate", "--traffic", "a.csv", "b.json", "--stage-seconds", 20, "--json"]
    refusal = darap(*command, status=2, cwd=tmp_path, url=service.url).stderr
    done = darap(*command, *refusal.split(", or ")[1].split(), cwd=tmp_path, url=service.url)
    report = json.loads(done.stdout)
    traffic = report["traffic"]
    assert (traffic["tracks"], traffic["scene"]["policy"]["kappa"], report["stages"]) == (3, 0.3, 3)
    np.testing.assert_allclose(traffic["centre"], [41.2, -70.6], atol=0.5)
    for words in ("latitude is column 4", "beyond the reach of 3", "model.motion", "--radar"):
        assert words in done.stderr


def test_holes_and_frames_of_zeros_are_missing_stages(service, tmp_path):
    frames = np.random.default_rng(0).rayleigh(1, (50, 12))
    frames[40:42] = 0
    kept = np.delete(np.arange(50), [30, 31, 32])
    np.savez(tmp_path / "a.npz", magnitude=frames[kept], time=kept / 20)
    said = darap("replay", "a.npz", cwd=tmp_path, url=service.url).stderr
    assert "frames 30 to 32 are missing" in said
    assert "frames 40 to 41 are all zero" in said
    rows = csv.DictReader((tmp_path / "a-replay/tracks.csv").read_text().splitlines())
    missing = {int(row["frame"]) for row in rows if row["missing"] == "1"}
    assert missing - set(range(9)) == {30, 31, 32, 40, 41}
