"""What the service needs of an outside Redis: a usable URL, and a user who may do enough."""

import re

import pytest

from darap import InputError
from darap_service.store import scripts
from darap_service.store.clients import client_for
from tests.faults.cluster import SlotMove, ask, cluster
from tests.loops import Loop, scene
from tests.needs import ROOT
from tests.servers import Redis, Service, darap
from tests.service.test_stored_formats import FORMAT_1, assert_opens_whole, write_keys

pytestmark = pytest.mark.long
MANUAL = (ROOT / "docs/production.md").read_text()
DOCUMENTED = re.search(r"ACL SETUSER darap ([^`]+)", MANUAL)[1].split()
COMMANDS = [rule[1:] for rule in DOCUMENTED if rule.startswith("+")]


def allow(store, *changes):
    store.client.execute_command("ACL SETUSER", "darap", "reset", *DOCUMENTED, *changes)


@pytest.fixture(scope="module")
def rig():
    with Redis() as store:
        allow(store)
        with Service(redis_url=store.url.replace("//", "//darap:PASSWORD@")) as service:
            yield store, service


def test_the_documented_user_can_do_everything(rig, name):
    store, service = rig
    allow(store)
    store.client.acl_log_reset()
    for cells in (100, 40_000):
        Loop(service.client, scene([cells], id=f"{name}-{cells}", expire_after=60)).run(2)
    write_keys(store, FORMAT_1)
    assert_opens_whole(service, "format-1")
    service.client.restore(name, service.client.backup("format-1"))
    service.client.push_table(service.client.table("format-1"), name)
    assert name in [table["name"] for table in service.client.tables()]
    service.delete_scenes()
    assert service.ready()
    denied = {entry["object"] for entry in store.client.acl_log()}
    assert denied <= {"client|setinfo"}  # the library's own greeting, which may fail
    assert not store.client.keys("*probe*")


def test_the_manual_lists_every_command_in_the_source():
    source = "".join(
        path.read_text() for path in (ROOT / "service/darap_service/store").glob("*.py")
    )
    used = re.findall(r"""(?:call\(\s*|\()["']([A-Z]+)["'](?:,|\))""", source)
    assert set(used) == {command.upper() for command in COMMANDS}
    assert set(used) == {command.split()[0] for command in scripts.COMMANDS}


def test_readiness_fails_without_any_one_permit_and_the_log_names_it(rig):
    store, service = rig
    for command in ("@scripting", *COMMANDS):
        allow(store, f"-{command}")
        refused = service.http.get("/readyz")
        assert refused.status_code == 503, command
        assert "denies the service's user" in refused.json()["detail"]
        assert command == "@scripting" or command in service.log_lines()[-1]["error"].lower()
        allow(store)
        assert service.ready()
    allow(store, "resetkeys", "~other:*")
    assert not service.ready()


@pytest.mark.parametrize(
    ("command", "cells"), [("hset", 100), ("expire", 100), ("rename", 40_000), ("persist", 40_000)]
)
def test_a_denied_command_leaves_no_half_of_a_commit(rig, name, command, cells):
    store, service = rig
    allow(store)
    lasting = {"expire_after": 60} if command == "expire" else {}
    loop = Loop(service.client, scene([cells], id=name, **lasting)).run()
    allow(store, f"-{command}")
    frame = {"stage": 2, "measurements": None}
    assert service.http.post(f"/v1/scenes/{name}/frames", json=frame).status_code == 503
    allow(store)
    loop.run(2).assert_matches_twin()


def test_the_documented_user_serves_a_cluster_while_a_slot_moves(name):
    more = re.search(r"`(\+cluster[^`]+)` in a cluster", MANUAL)[1].split()
    with cluster(primaries=2) as (nodes, url):
        for node in nodes:
            allow(node, *more)
        with Service(redis_url=url.replace("//", "//darap:PASSWORD@")) as service:
            loop, slot = Loop(service.client, scene(id=name)).run(), ask(nodes[0], "KEYSLOT", name)
            move = SlotMove(slot, *(nodes if slot < 8192 else nodes[::-1]))
            move.begin()
            while move.move_one_key():
                pass
            loop.run().assert_matches_twin()
            assert service.ready()


@pytest.mark.parametrize(
    ("url", "words"),
    [
        ("redis://:hunter2@127.0.0.1?ssl_ca_certs=ca.pem", "ssl_ca_certs needs TLS"),
        ("redis+cluster://:hunter2@127.0.0.1?ssl_ca_certs=ca.pem", "ssl_ca_certs needs TLS"),
        ("redis+sentinel://127.0.0.1/radar?ssl_cert_reqs=none", "ssl_cert_reqs needs TLS"),
        ("rediss://:hunter2@127.0.0.1?ssl_ca_certs=absent.pem", "No such file"),
        (f"rediss+sentinel://127.0.0.1/radar?ssl_ca_certs={__file__}", "cannot be loaded"),
        ("rediss://127.0.0.1?ssl_cert_reqs=maybe", "maybe"),
        ("rediss://127.0.0.1?ssl_ca_cert=ca.pem", "ssl_ca_cert"),
        ("redis://127.0.0.1?pasword=hunter2", "no option pasword"),
        ("redis://127.0.0.1?sentinel_password=hunter2", "no option sentinel_password"),
        ("redis://127.0.0.1?decode_responses=true", "no option decode_responses"),
        ("redis://127.0.0.1?protocol=4", "protocol"),
        ("redis://:hunter2?x=y@127.0.0.1", "it starts with"),
        ("redis://127.0.0.1:1,127.0.0.1:2", "it starts with"),
        ("redis+sentinel://:hunter2@127.0.0.1", "ends in /NAME"),
        ("unix://", "it starts with"),
    ],
)
def test_an_unusable_url_is_refused_with_its_cause_and_without_its_password(url, words):
    with pytest.raises(InputError, match=words) as refused:
        client_for(url, 1)
    assert "hunter2" not in str(refused.value)


def test_an_unusable_url_stops_the_start(store):
    url = f"{store.url}?ssl_ca_certs=ca.pem"
    assert "needs TLS" in darap("serve", "--port", 0, redis_url=url, status=2).stderr
