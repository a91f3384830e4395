"""The embedded store's log, as a power cut or a bad disk leaves it."""

import re
import subprocess
from contextlib import contextmanager

import pytest
import redis

from darap import InputError
from darap_service.store import torn_log
from darap_service.store.embedded import EmbeddedServer
from tests.loops import Loop, scene
from tests.servers import Service

ZEROS = bytes(4096)
VALUE = b"\0\0\r\n*1\r\n\0\0"  # a belief can hold any bytes


@contextmanager
def opened(folder):
    with EmbeddedServer(folder, "always") as server, redis.from_url(server.url) as client:
        yield client


def commit(client, number):
    client.eval(
        "for _, key in ipairs(KEYS) do redis.call('SET', key, ARGV[1]) end",
        2,
        "a",
        "b",
        b"%d%s" % (number, VALUE),
    )


def last_commit(folder):
    with opened(folder) as client:
        first, second = client.mget("a", "b")
    assert first == second
    assert first[1:] == VALUE
    return int(first[:1])


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "a site's data"


@pytest.fixture
def log(folder):
    """A log of three commits: its file, its bytes, and where each commit ends."""
    with opened(folder) as client:
        (file,), ends = folder.rglob("*.incr.aof"), []
        for number in (1, 2, 3):
            commit(client, number)
            ends.append(file.stat().st_size)
    return file, file.read_bytes(), ends


def test_zeros_from_any_byte_of_the_last_commit_cost_only_that_commit(folder, log):
    file, data, ends = log
    for cut in range(ends[1], ends[2] + 1):
        # The zeros reach past the record's end, or just to it.
        torn = data[:cut] + (ZEROS if cut % 2 or cut == len(data) else bytes(len(data) - cut))
        file.write_bytes(torn)
        if (len(data) - cut) % 25 in (0, 1):
            assert last_commit(folder) == (3 if cut == len(data) else 2)
        else:  # a start takes too long to try every one
            torn_log.mend(folder / "store")
        assert file.read_bytes() == (data if cut == len(data) else data[: ends[1]])
        (copy,) = folder.rglob("torn-*")
        assert copy.read_bytes() == torn
        copy.unlink()
    assert last_commit(folder) == 3
    assert not list(folder.rglob("torn-*"))


def begin_another(file, data):
    """As a rewrite does, which the power cut then interrupts."""
    later = file.with_name(file.name.replace(".1.", ".2."))
    later.write_bytes(data)
    with file.with_name("appendonly.aof.manifest").open("a") as manifest:
        manifest.write(f"file {later.name} seq 2 type i\n")


@pytest.mark.parametrize("tail", [b"", ZEROS], ids=["short", "zeros"])
def test_a_power_cut_during_a_rewrite_is_mended_too(folder, log, tail):
    file, data, _ = log
    file.write_bytes(data[:-9] + tail)
    begin_another(file, tail)
    assert last_commit(folder) == 2


def refusal(folder):
    before = {path: path.read_bytes() for path in folder.glob("store/appendonlydir/*")}
    with pytest.raises(InputError, match="damaged") as refused, opened(folder):
        pass
    assert {path: path.read_bytes() for path in before} == before
    assert "check-aof" not in str(refused.value)
    return re.findall(r"^  (.*)", str(refused.value), re.MULTILINE)


@pytest.mark.parametrize("damage", ["zeros", "junk", "junk and a torn tail", "an earlier file"])
def test_damage_in_the_middle_stops_the_start_with_advice_that_works(folder, log, damage):
    file, data, ends = log
    hole = bytes(30) if damage == "zeros" else b"?" * 30
    if damage == "an earlier file":
        file.write_bytes(data[: ends[0] + 20] + ZEROS)
        begin_another(file, data[ends[1] :])
    else:
        tail = ZEROS if "tail" in damage else b""
        file.write_bytes(data[: ends[0] + 20] + hole + data[ends[0] + 50 :] + tail)
    damaged = file.read_bytes()
    subprocess.run(refusal(folder)[0], shell=True, check=True)
    assert last_commit(folder) == 1
    assert [copy.read_bytes() for copy in folder.glob(f"store/damaged-*/{file.name}")] == [damaged]


@pytest.mark.parametrize("pattern", ["*.base.rdb", "*.manifest"])
def test_a_damaged_snapshot_or_manifest_can_be_set_aside(folder, log, pattern):
    (file,) = folder.rglob(pattern)
    file.write_bytes(file.read_bytes()[:20] + ZEROS)
    subprocess.run(refusal(folder)[-1], shell=True, check=True)
    with opened(folder) as client:
        assert client.keys() == []


@pytest.mark.long
def test_a_service_starts_after_a_power_cut_and_its_sensors_catch_up(name):
    with Service() as service:
        loops = [Loop(service.client, scene([n], id=f"{name}-{n}")).run(3) for n in (40_000, 100)]
        (server,) = service.children()
        service.kill()
        server.kill()
        (file,) = service.folder.rglob("*.incr.aof")
        file.write_bytes(file.read_bytes()[:-500] + ZEROS)
        service.start()
        assert [service.client.scene(loop.sensor.id)["stage"] for loop in loops] == [3, 2]
        (line,) = (line for line in service.log_lines() if "torn tail" in line["message"])
        assert (line["level"], line["bytes"] > len(ZEROS)) == ("warning", True)
        for loop in loops:
            loop.run().assert_matches_twin()
