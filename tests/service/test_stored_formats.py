"""What a release stored must open in every later one. These fixtures are never written again."""

import json

import msgpack
import numpy as np
import pytest

from darap.files.documents import read_table
from darap_service.client import ServiceError
from tests.loops import Loop, scene
from tests.needs import ROOT
from tests.servers import darap

FORMAT_1 = ROOT / "tests/fixtures/format-1"


def assert_holds(expected, actual):
    """Later releases may add fields."""
    if isinstance(expected, dict):
        for name, value in expected.items():
            assert_holds(value, actual[name])
    elif isinstance(expected, list):
        for pair in zip(expected, actual, strict=True):
            assert_holds(*pair)
    else:
        assert actual == expected


def assert_opens_whole(service, name):
    answers = json.loads((FORMAT_1 / "answers.json").read_text())
    for route, expected in answers["routes"].items():
        assert_holds(expected, service.http.get(f"/v1/scenes/{name}{route}").json())
    repeated = service.http.post(f"/v1/scenes/{name}/frames", json=answers["last_frame"])
    assert_holds(answers["last_result"], repeated.json())
    assert (
        service.client.sensor(name).send(np.zeros((4, 6))).stage
        == answers["last_frame"]["stage"] + 1
    )
    return answers


def test_the_redis_keys_of_format_1_open_whole(service, store):
    for command in msgpack.unpackb((FORMAT_1 / "redis-commands.msgpack").read_bytes()):
        store.client.execute_command(*command)
    answers = assert_opens_whole(service, "format-1")
    assert service.http.post("/v1/scenes", json=answers["first_spec"]).status_code == 200
    assert "format-1" in [item["id"] for item in service.client.scenes()]
    assert service.client.table("format-1").kappa == read_table(FORMAT_1 / "table.json").kappa
    service.client.delete_scene("format-1")


def test_a_backup_of_format_1_opens_whole(service, name):
    service.client.restore(name, (FORMAT_1 / "backup.scene").read_bytes())
    assert_opens_whole(service, name)


def test_backup_and_restore_round_trip_whole_scenes(service, replica, name, tmp_path):
    names, file = [name, f"{name}-large"], tmp_path / "scenes.zip"
    loops = [
        Loop(service.client, scene([cells], id=n)).run(6)
        for n, cells in zip(names, (100, 30_000), strict=True)
    ]
    before = [service.client.backup(each) for each in names]
    darap("scenes", "backup", *names, "--out", file, url=service.url)
    service.client.delete_scene(names[1])
    assert (
        "exists; delete it first"
        in darap("scenes", "restore", file, url=replica.url, status=1).stderr
    )
    assert [service.client.backup(each) for each in names] == before
    loops[1].run(3).assert_matches_twin()
    with pytest.raises(ServiceError, match="not a whole backup"):
        service.client.restore(f"{name}-cut", before[0][:-5])
