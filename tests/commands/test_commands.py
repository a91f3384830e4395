import csv
import json
import re
import signal
import subprocess

import numpy as np
import psutil
import pytest

from darap.files.documents import read_table
from tests.files.test_recordings import FRAMES
from tests.loops import Loop, scene
from tests.servers import DARAP, darap, environment, is_running


@pytest.fixture
def scene_file(tmp_path):
    path = tmp_path / "own scene.toml"
    path.write_text("horizon = 8\nsnr_db = 8\n[grid]\nshape = [300]\n[model]\nprior = 0.02\n")
    return path


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_the_demo_shows_progress_until_it_is_stopped_and_leaves_no_process(number):
    as_background_job = ["sh", "-c", 'trap "" INT; exec "$@"', "sh"]
    command = [*as_background_job, *DARAP, "demo", "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment()) as demo:
        try:
            for scene_id in ("demo-radar", "demo"):
                address = rf"Console: http://127\.0\.0\.1:\d+/#/scenes/{scene_id}$"
                assert re.match(address, demo.stdout.readline())
            assert re.match("demo-radar, stage 1: .* held", demo.stdout.readline())
            assert re.match("demo, stage 1: .* wrong cells", demo.stdout.readline())
            family = psutil.Process(demo.pid).children(recursive=True)
        finally:
            demo.send_signal(number)
        assert "GOSPA" in demo.stdout.read()
    assert (demo.returncode, len(family)) == (0, 2)
    assert not any(map(is_running, family))


def test_the_gain_of_the_demo_s_scene_is_plain_within_20_seconds(service, name):
    arguments = "--stages", 160, "--outages", "20:3", "--seed", 1, "--id", name, "--json"
    report = json.loads(darap("simulate", *arguments, url=service.url).stdout)
    assert report["adaptive"]["wrong_cells"] < report["uniform"]["wrong_cells"] / 2


def test_simulate_never_joins_a_scene_that_exists(service, scene_file, name):
    service.client.create_scene(scene(id=name))
    report = json.loads(
        darap("simulate", scene_file, "--id", name, "--json", port=service.port).stdout
    )
    assert (report["stages"], report["adaptive"]["scene"]) == (8, f"{name}-2")
    assert service.client.scene(name)["stage"] == 0


def test_bounds_reports_the_paper_s_scene_or_one_s_own(scene_file):
    found = json.loads(darap("bounds", "--snr-db", 30, "--json").stdout)
    assert found["omniscient"]["gain_db"] == pytest.approx(18.450, abs=1e-3)
    assert (round(found["semi_omniscient"]["gain_db"], 3), found["semi_omniscient"]["proved"]) == (
        13.72,
        True,
    )
    assert "no births or deaths" in darap("bounds", scene_file).stdout


@pytest.mark.long
def test_a_table_is_trained_shown_pushed_listed_and_used(service, scene_file, tmp_path, name):
    file = tmp_path / f"{name}.kappa.json"
    trained = darap(
        "tables", "train", scene_file, "--name", name, "--runs", 20, "--snr-db", "0,8", cwd=tmp_path
    )
    assert "2/2" in trained.stderr
    darap("tables", "push", file, url=service.url)
    assert name in darap("tables", "list", url=service.url).stdout
    row = darap("tables", "show", name, url=service.url).stdout.splitlines()[2]
    assert re.findall(r"\d+", row)[1:] == [
        f"{100 * kappa:.0f}" for kappa in read_table(file).kappa[1]
    ]
    scene_file.write_text(scene_file.read_text() + f'[policy]\ntable = "{name}"\n')
    assert json.loads(darap("scenes", "create", scene_file, "--json", url=service.url).stdout)[
        "table"
    ]["exact"]
    file.write_text(file.read_text().replace("[1.0,", "[0.9,"))
    assert "damaged" in darap("tables", "push", file, url=service.url, status=2).stderr


def test_a_study_compares_the_policies_and_finds_the_energy_saved(scene_file, tmp_path):
    report = json.loads(
        darap("study", scene_file, "--runs", 60, "--out", tmp_path, "--json").stdout
    )
    gains = {
        r["series"]: r for r in report["figures"]["policies"] if r["measure"] == "MSE gain (dB)"
    }
    assert gains["omniscient"]["value"] > gains["darap"]["value"] > 3 * gains["darap"]["ci95"] > 0
    curve = {r["x"]: r["value"] for r in report["figures"]["energy"] if r["series"] == "darap"}
    saved = report["energy"]["saved_db"]
    assert all((gain > 0) == (change > -saved) for change, gain in curve.items())
    assert report["energy"]["matching_budget"] == pytest.approx(300 * 10 ** ((8 - saved) / 10))
    assert (tmp_path / "report.html").read_text().count('src="data:image/png') == 3


@pytest.mark.long
def test_the_paper_study_writes_every_experiment(tmp_path):
    darap("study", "--paper", "--runs", 4, "--out", tmp_path)
    page, tables = (tmp_path / "report.html").read_text(), list(tmp_path.glob("*.csv"))
    assert len(tables) == len(list(tmp_path.glob("*.png"))) == page.count('src="data:') == 13
    assert not re.search(r"(src|href)=\"(?!data:)", page)
    for table in tables:
        rows = list(csv.DictReader(table.read_text().splitlines()))
        assert len(rows) > 15
        assert np.isfinite([float(row["value"]) for row in rows]).all()


def test_export_writes_csv_and_json_lines_and_text_stays_text(service, name, tmp_path):
    axes = [{"name": "=cmd()", "unit": "m", "step": -2}]
    loop = Loop(
        service.client, scene(id=name, grid={"shape": [200], "axes": axes}, model={"prior": 0.05})
    ).run(3)
    loop.sensor.send(None)
    rows = list(
        csv.DictReader(darap("scenes", "export", name, url=service.url).stdout.splitlines())
    )
    expected = [(d["track"], d["position"][0]) for d in loop.planner.detections(loop.state)]
    assert (
        [(int(r["track"]), float(r["'=cmd() (m)"])) for r in rows if r["stage"] == "3"]
        == expected
        != []
    )
    assert (rows[-1]["stage"], rows[-1]["missing"]) == ("4", "1")
    darap("scenes", "export", name, "--out", tmp_path / "a.jsonl", url=service.url)
    assert list(map(json.loads, (tmp_path / "a.jsonl").read_text().splitlines())) == list(
        service.client.history(name)
    )


@pytest.mark.long
def test_replay_starts_a_service_if_there_is_none(tmp_path):
    np.save(tmp_path / "run.npy", FRAMES[:30])
    assert "Assumed: the values are complex" in darap("replay", "run.npy", cwd=tmp_path).stderr
    written = {path.name for path in (tmp_path / "run-replay").iterdir()}
    assert written == {"replay.png", "scene.json", "tracks.csv", "tracks-uniform.csv"}
