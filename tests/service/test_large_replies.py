"""A large reply is made piece by piece, as it is read."""

import asyncio
import json
from contextlib import ExitStack

import msgpack
import numpy as np
import pytest

from darap_service.store import records
from darap_service.store.connection import Connection
from darap_service.store.scenes import SceneStore
from darap_service.wire import json_arrays
from tests.loops import Loop, scene

MAPS = ("probability", "mean", "variance")


@pytest.mark.parametrize("cells", [8192, 8193, 65_537, 3 * 65_536])
def test_a_streamed_belief_and_plan_are_exact_in_both_encodings(service, name, cells):
    loop = Loop(service.client, scene([cells], id=name)).run(2)
    loop.assert_matches_twin()
    belief = service.http.get(f"/v1/scenes/{name}/belief").json()
    assert np.array_equal(np.float32([belief[part] for part in MAPS]), loop.state.cells[:3])
    assert np.array_equal(service.client.plan(name).effort, loop.state.plan.effort)
    path, binary = f"/v1/scenes/{name}/plan?sparse=true", {"Accept": "application/msgpack"}
    lit = np.flatnonzero(loop.state.plan.effort)
    assert service.http.get(path).json()["dwells"]["cell"] == lit.tolist()
    packed = msgpack.unpackb(service.http.get(path, headers=binary).content)
    assert np.array_equal(np.frombuffer(packed["dwells"]["cell"], "<i4"), lit)


def test_text_beside_a_long_array_is_not_taken_for_its_place():
    document = {"a": "\0", "b": np.arange(20_000), "c": [np.zeros(0), "\0"], "d": np.ones(9000)}
    expected = document | {"b": list(range(20_000)), "c": [[], "\0"], "d": [1] * 9000}
    assert json.loads(json_arrays.dumps(document)) == expected


def test_readers_that_stall_hold_no_reply_in_memory_and_get_the_stage_they_asked_for(service, name):
    loop = Loop(service.client, scene([1_000_000], id=name)).run()
    expected, before = loop.state.cells[:3], service.memory()
    with ExitStack() as stack:
        path = f"/v1/scenes/{name}/belief"
        replies = [stack.enter_context(service.http.stream("GET", path)) for _ in range(8)]
        Loop(service.client, scene(id=f"{name}-small")).run(100)
        grown = service.memory() - before
        loop.run(3)
        body = replies[0].read()
    assert grown < len(body), "eight readers take less than one whole reply would"
    belief = json.loads(body)
    assert np.array_equal(np.float32([belief[part] for part in MAPS]), expected)
    service.client.delete_scene(name)


def test_a_large_state_is_loaded_in_pieces_and_never_from_two_commits(
    service, replica, store, name
):
    loop = Loop(service.client, scene([300_000], id=name)).run()

    def whole_reads():
        return store.client.info("commandstats").get("cmdstat_hgetall", {}).get("calls", 0)

    before = whole_reads()
    loop.assert_matches_twin(replica.client)
    assert whole_reads() == before

    async def read_across_a_commit():
        connection = Connection(store.url, 30)
        call = connection.call

        async def call_and_commit(*command):
            connection.call = call
            reply = await call(*command)
            loop.run()
            return reply

        connection.call = call_and_commit
        stored = await SceneStore(connection).state(name)
        await connection.close()
        return stored

    stored = asyncio.run(read_across_a_commit())
    state = records.open_state(records.open_header(stored.header), loop.planner, stored.chunks)
    assert np.array_equal(state.cells, loop.state.cells)
