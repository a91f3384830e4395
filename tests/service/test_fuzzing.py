import json
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import msgpack
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from tests.loops import scene
from tests.needs import ROOT
from tests.radars import beam_scene
from tests.servers import Service, environment
from tests.service.test_frames import WAYS, sender

pytestmark = pytest.mark.long
NUMBERS = st.sampled_from(
    [0, 1, -1, 0.5, 1e-45, 5e-324, 1e30, 3.4e38, -3.4e38, 1e308, 2**63, float("nan")]
)
JUNK = st.recursive(
    st.none() | st.booleans() | NUMBERS | st.floats() | st.text(max_size=4),
    lambda inner: (
        st.lists(inner, max_size=4) | st.dictionaries(st.text(max_size=3), inner, max_size=2)
    ),
    max_leaves=6,
)
CELLS = st.lists(NUMBERS, min_size=3, max_size=3) | st.lists(
    st.floats(0, width=32), min_size=3, max_size=3
)
NEXT = st.fixed_dictionaries({}, optional={"budget": NUMBERS | JUNK, "observable": CELLS | JUNK})
FRAMES = st.fixed_dictionaries(
    {"measurements": st.none() | CELLS | JUNK},
    optional={"effort": CELLS | JUNK, "next": NEXT | JUNK, "stage": st.integers(-1, 5000) | JUNK},
)


@pytest.fixture(scope="module")
def target():
    with Service(
        max_cells=2000, max_rollout_work=500_000, max_scratch_bytes=2**24, persistence="none"
    ) as running:
        yield running
        assert not running.logged_errors()


def assert_sound(target, name):
    belief = target.client.belief(name)
    assert np.isfinite([belief.probability, belief.mean, belief.variance]).all()
    assert np.isfinite(target.client.plan(name).effort).all()


VECTOR = st.lists(NUMBERS | st.floats(-9, 9), min_size=2, max_size=2)
PLOT = st.fixed_dictionaries(
    {"cell": st.integers(-1, 7)}, optional={"power": NUMBERS}
) | st.fixed_dictionaries({"position": VECTOR}, optional={"position_std": VECTOR, "power": NUMBERS})
PLOT_FRAMES = st.fixed_dictionaries(
    {"plots": st.lists(PLOT, max_size=4) | JUNK, "threshold": st.floats(0.1, 9) | NUMBERS},
    optional={
        "effort": CELLS,
        "time": st.floats(0, 1e6) | JUNK,
        "next": NEXT,
        "stage": st.integers(1, 5000),
    },
)
TINY_POLAR = {
    "shape": [3, 2],
    "axes": [{"name": "azimuth", "step": 120}, {"name": "range", "origin": 1, "step": 2}],
}


def tiny_radar(**fields):
    sensor = {"stage_seconds": 1, "reference_range": 2, "max_revisit": 3}
    return beam_scene(TINY_POLAR, 1, model={"motion": {"speed": 1}}, sensor=sensor, **fields)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("kind", ["cells", "plots"])
def test_no_frame_fails_the_service_and_no_refusal_changes_the_scene(target, name, way, kind):
    if kind == "plots":
        spec = tiny_radar(id=name, filter="tracks" if "http" in way else "joint")
    else:
        spec = scene([3], id=name, constraints={"min_effort": 0.1} if "json" in way else {})
    target.client.create_scene(spec)
    known, outcomes = [0, target.client.backup(name)], set()

    @settings(max_examples=150 if kind == "cells" else 80)
    @given(
        FRAMES if kind == "cells" else PLOT_FRAMES,
        st.none() | st.tuples(st.integers(0, 60), st.integers(1, 127)),
    )
    def check(fields, damage):
        frame = {"stage": known[0] + 1} | fields
        body = bytearray(json.dumps(frame).encode() if "json" in way else msgpack.packb(frame))
        if damage:
            body[damage[0] % len(body)] = damage[1] if "json" in way else 2 * damage[1]
        answer = send(body.decode() if "json" in way else bytes(body))
        outcomes.add("status" in answer)
        if "status" in answer:
            assert 400 <= answer["status"] < 500
            assert target.client.backup(name) == known[1]
        else:
            assert_sound(target, name)
            known[:] = answer["stage"], target.client.backup(name)

    with sender(target, name, way) as send:
        check()
    assert outcomes == {True, False}


def section(*names):
    return st.dictionaries(st.sampled_from(names), NUMBERS | CELLS | JUNK, max_size=2)


CHANGES = st.fixed_dictionaries(
    {},
    optional={
        "model": section(
            "prior", "amplitude_mean", "amplitude_std", "amplitude_drift", "noise_variance", "birth"
        ),
        "constraints": section("min_effort", "max_effort", "quantum", "priority", "observable"),
        "policy": section("kind", "kappa", "table"),
        "sensor": section(
            "gain", "job_overhead", "max_revisit", "stage_seconds", "reference_range"
        ),
        "budget": NUMBERS,
    },
)
MOTIONS = section("speed", "acceleration").map(lambda motion: {"model": {"motion": motion}})


@settings(max_examples=260)
@given(CHANGES | MOTIONS, st.booleans(), st.booleans())
def test_any_change_is_refused_whole_or_leaves_a_scene_that_takes_frames(
    target, changes, binary, beams
):
    name = target.client.create_scene(tiny_radar() if beams else scene([3]))["id"]
    before, kind = target.client.backup(name), "msgpack" if binary else "json"
    body = msgpack.packb(changes) if binary else json.dumps(changes)
    reply = target.http.patch(
        f"/v1/scenes/{name}", content=body, headers={"Content-Type": f"application/{kind}"}
    )
    if reply.is_success:
        for _ in range(1 + beams):
            target.client.sensor(name).send([1, 0, 30] * (1 + beams))
        assert_sound(target, name)
    else:
        assert 400 <= reply.status_code < 500
        assert target.client.backup(name) == before
    target.client.delete_scene(name)


VALUES = st.text("0123456789:-abcex.", max_size=22)


@settings(max_examples=60)
@given(
    st.dictionaries(st.sampled_from(["after", "cursor", "maps", "slice", "encoding"]), VALUES),
    st.binary(max_size=9),
)
def test_the_feed_survives_any_query_and_any_message(target, query, message):
    target.client.create_scene(scene([2, 2, 2], id="cube"))
    with ExitStack() as stack:
        try:
            url = target.socket_url(
                "cube", "feed?" + "&".join(f"{k}={v}" for k, v in query.items())
            )
            stack.enter_context(connect(url)).send(message)
        except InvalidStatus as refused:
            status = refused.response.status_code
        else:
            status = 101
    assert status in (101, 422)


def test_schemathesis_finds_no_failure_and_no_reply_off_the_schema(target, tmp_path):
    checks = "not_a_server_error,status_code_conformance,content_type_conformance"
    checks += ",response_schema_conformance"
    command = [Path(sys.executable).with_name("schemathesis"), "run", f"{target.url}/openapi.json"]
    options = [
        "--checks",
        checks,
        "--seed",
        "1",
        "--max-examples",
        "15",
        "--phases",
        "examples,fuzzing",
    ]
    options += ["--suppress-health-check", "all"]
    env = environment() | {
        "SCHEMATHESIS_HOOKS": "tests.service.schemathesis_hooks",
        "PYTHONPATH": str(ROOT),
    }
    done = subprocess.run(
        [*command, *options], capture_output=True, text=True, cwd=tmp_path, env=env
    )
    assert done.returncode == 0, done.stdout[-6000:]
