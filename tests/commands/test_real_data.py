"""The real recordings, through the live service, with the commands' own defaults."""

import csv
import json
from collections import defaultdict

import numpy as np
import pytest
from matplotlib.image import imread

from darap.files.traffic import read_reports
from tests.needs import real_data
from tests.servers import darap

pytestmark = pytest.mark.long
SOLENT = "solent-ais/SolentAIS_20160112_130211.csv"
SOLENT_GRID = [
    "--centre",
    "50.77,-1.12",
    "--cell-size",
    200,
    "--stage-seconds",
    10,
    "--stages",
    300,
]


@pytest.mark.parametrize("flags", [[], SOLENT_GRID], ids=["fitted grid", "200 m grid"])
def test_solent_traffic_has_at_most_half_the_wrong_cells_of_uniform_effort(service, flags):
    done = darap("simulate", "--traffic", real_data(SOLENT), "--json", *flags, url=service.url)
    report = json.loads(done.stdout)
    assert report["adaptive"]["wrong_cells"] <= report["uniform"]["wrong_cells"] / 2
    assert (
        [row["line"] for row in report["traffic"]["skipped"]],
        report["traffic"]["duplicates"],
    ) == ([8209], 3)
    assert "line 8209" in done.stderr


def judged(tracks, labels, first=0):
    """Per labelled frame, the detections within 2 cells of the label and those elsewhere.

    Also the numbers that the near ones had, counted once each.
    """
    found, counts, numbers = defaultdict(list), [], set()
    for row in csv.DictReader(tracks.read_text().splitlines()):
        if row["track"]:
            position = [float(v) for k, v in row.items() if k.startswith("axis")]
            found[int(row["frame"])].append((row["track"], position))
    for frame, *place in np.loadtxt(labels, int, delimiter=",", skiprows=1):
        near = [n for n, position in found[frame] if np.abs(np.round(position) - place).max() <= 2]
        if frame >= first:
            counts.append((len(near), len(found[frame]) - len(near)))
            numbers.update(near)
    return *np.array(counts).T, len(numbers)


def replayed(service, folder, file, effort, first=0):
    recording = real_data(file)
    darap("replay", recording, "--effort", effort, "--out", folder, url=service.url)
    return [
        judged(folder / n, recording.with_name("track.csv"), first)
        for n in ("tracks.csv", "tracks-uniform.csv")
    ]


def test_fmcw_at_15_percent_holds_the_target_ahead_of_uniform_effort(service, tmp_path):
    (near, false, numbers), uniform = replayed(service, tmp_path, "fmcw-range/frames.npy", 0.15)
    assert np.mean(near > 0) >= 0.95 > np.mean(uniform[0] > 0)
    assert false.mean() <= 0.1
    assert numbers <= 3


def test_fmcw_at_full_effort_has_under_one_false_detection_a_frame(service, tmp_path):
    (near, false, _), _ = replayed(service, tmp_path, "fmcw-range/frames.npy", 1)
    assert np.mean(near > 0) >= 0.9
    assert false.mean() < 1


def test_the_drone_is_one_detection_at_5_percent(service, tmp_path):
    (near, false, _), _ = replayed(service, tmp_path, "ir-drone/frames.npz", 0.05, first=30)
    assert np.mean((near == 1) & (false == 0)) >= 0.95
    picture = imread(tmp_path / "replay.png")
    top = (255 * picture[: len(picture) // 4, :, :3]).round()
    assert (top == (230, 159, 0)).all(axis=2).sum() > 100, "the track is drawn on a frame"


@pytest.mark.long
def test_the_bird_is_held_past_swaying_branches(service, tmp_path):
    (near, false, _), _ = replayed(service, tmp_path, "ir-bird/frames.npz", 0.15)
    assert np.mean(near > 0) >= 0.9
    assert false.mean() <= 1


def test_the_swiss_file_holds_142_aircraft():
    reports = read_reports(real_data("swiss-adsb/switzerland.csv"))
    assert reports.vessel.max() + 1 == 142
    assert "the id is icao24 (--id-column)" in reports.assumed
