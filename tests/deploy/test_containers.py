"""The container files, checked with their own tools and run as plain processes on loopback."""

import json
import re
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import httpx
import msgpack
import pytest
import yaml
from websockets.sync.client import connect

from darap_service.client import Client
from tests.loops import Loop, events, scene
from tests.needs import ROOT, program
from tests.servers import Process, Service, environment, until

TOOLS, DEPLOY = Path(sys.executable).parent, ROOT / "deploy"
SECRET = "0123456789abcdef"


def composed(file, **variables):
    command = [TOOLS / "docker-compose", "-f", file, "config", "--format", "json"]
    return json.loads(subprocess.check_output(command, env=environment() | variables))["services"]


def replaced(text, replacements):
    for old, new in replacements.items():
        assert old in text
        text = text.replace(old, str(new))
    return text


class Plain(Process):
    def __init__(self, command, **options):
        super().__init__()
        self.command, self.options = command, options

    def start(self):
        self.spawn(self.command(self), cwd=self.folder, **self.options)
        return self


def test_both_compose_files_are_valid_and_publish_on_loopback_only():
    scaled = composed(
        DEPLOY / "compose.scaled.yml", DARAP_TOKENS=f"admin:{SECRET}", METRICS_TOKEN=SECRET[::-1]
    )
    services = [*composed(ROOT / "docker-compose.yml").values(), *scaled.values()]
    assert [port["host_ip"] for service in services for port in service.get("ports", [])] == [
        "127.0.0.1"
    ] * 3
    mounted = [
        v["source"]
        for service in services
        for v in service.get("volumes", [])
        if v["type"] == "bind"
    ]
    assert all(Path(source).is_file() for source in mounted)
    assert (
        scaled["darap-2"]["environment"]["DARAP_TOKENS"]
        == f"admin:{SECRET} operator:{SECRET[::-1]}"
    )


def test_the_three_commands_of_the_compose_file_and_the_health_check_work():
    services, dockerfile = composed(ROOT / "docker-compose.yml"), (ROOT / "Dockerfile").read_text()
    assert re.search(r"^USER [1-9]", dockerfile, re.MULTILINE)
    health = [
        sys.executable,
        *json.loads(re.search(r"^ +CMD (.*)", dockerfile, re.MULTILINE)[1])[1:],
    ]

    def command(name, replacements, *flags):
        first, *rest = replaced("\n".join(services[name]["command"]), replacements).split("\n")
        return [TOOLS / first if first == "darap" else program(first), *rest, *flags]

    with ExitStack() as stack:
        paths = {"/etc/darap": DEPLOY}
        redis = Plain(lambda it: command("redis", paths, "--port", it.port, "--bind", "127.0.0.1"))
        stack.enter_context(redis)
        service = Plain(lambda it: command("darap", {"0.0.0.0": "127.0.0.1"}))
        variables = json.dumps(services["darap"]["environment"])
        variables = json.loads(replaced(variables, {"redis:6379": f"127.0.0.1:{redis.port}"}))
        service.options["env"] = environment(port=service.port) | variables
        stack.enter_context(service)
        until(
            lambda: (
                subprocess.run(health, env=service.options["env"], capture_output=True).returncode
                == 0
            ),
            120,
        )
        address = f"127.0.0.1:{service.port}"
        stack.enter_context(
            Plain(lambda it: command("radar", {"darap:8000": address}), env=environment())
        )
        listing = stack.enter_context(
            httpx.Client(base_url=f"http://{address}", headers={"Host": "darap:8000"})
        )
        until(
            lambda: (
                sum(item["stage"] > 3 for item in listing.get("/v1/scenes").json()["scenes"]) == 2
            )
        )
        assert list(redis.folder.glob("appendonlydir/*.aof"))
        redis.kill()
        assert (
            subprocess.run(health, env=service.options["env"], capture_output=True).returncode != 0
        )


def test_nginx_carries_large_frames_and_both_sockets_and_outlives_a_replica(store, service, name):
    with ExitStack() as stack:
        doomed = stack.enter_context(Service(redis_url=store.url))

        def command(it):
            kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
            local = {
                "listen 8080": f"listen 127.0.0.1:{it.port}",
                "darap-1:8000": f"127.0.0.1:{service.port}",
                "darap-2:8000": f"127.0.0.1:{doomed.port}",
                "/tmp/nginx.pid": it.folder / "pid",
                "access_log off;": "access_log off;"
                + "".join(f"{k}_temp_path {it.folder}/{k};" for k in kinds),
            }
            (it.folder / "nginx.conf").write_text(
                replaced((DEPLOY / "nginx.conf").read_text(), local)
            )
            return [
                program("nginx"),
                "-e",
                "stderr",
                "-c",
                it.folder / "nginx.conf",
                "-g",
                "daemon off;",
            ]

        nginx = stack.enter_context(Plain(command))
        address = f"127.0.0.1:{nginx.port}"
        nginx.wait_until(
            lambda: httpx.get(f"http://{address}/readyz").is_success, [httpx.TransportError]
        )
        client = stack.enter_context(Client(f"http://{address}"))
        loops = [
            Loop(client, scene([300_000 if i == 0 else 50], id=f"{name}-{i}")).run(2)
            for i in range(20)
        ]
        assert 0 < doomed.metric("darap_frames_total") < 40
        url = f"ws://{address}/v1/scenes/{name}-1"
        with (
            connect(f"{url}/feed", origin=f"http://{address}") as feed,
            connect(f"{url}/sensor") as sensor,
        ):
            events(feed, 1)
            sensor.send(
                msgpack.packb({"stage": 3, "measurements": loops[1].next_frame().tobytes()})
            )
            assert msgpack.unpackb(sensor.recv())["stage"] == events(feed, 1)[0]["stage"] == 3
        loops[1].sensor = client.sensor(f"{name}-1")
        doomed.kill()
        for loop in loops:
            loop.run().assert_matches_twin()


def test_the_alert_rules_use_real_metrics_and_fire(service, tmp_path):
    rules, exposed = (DEPLOY / "alerts.yml").read_text(), service.http.get("/metrics").text
    assert all(f"\n{metric}" in exposed for metric in re.findall(r"darap_\w+", rules))
    summary = "Requests get 503: Redis is down, hung or full."
    case = {
        "interval": "10s",
        "input_series": [{"series": 'darap_refusals_total{status="503"}', "values": "0x20 1+5x20"}],
        "alert_rule_test": [
            {"eval_time": "3m", "alertname": "StoreUnavailable"},
            {
                "eval_time": "6m",
                "alertname": "StoreUnavailable",
                "exp_alerts": [{"exp_annotations": {"summary": summary}}],
            },
        ],
    }
    (tmp_path / "alerts.yml").write_text(rules)
    (tmp_path / "case.yml").write_text(
        yaml.safe_dump({"rule_files": ["alerts.yml"], "tests": [case]})
    )
    (tmp_path / "metrics_token").write_text(SECRET)
    config = replaced((DEPLOY / "prometheus.yml").read_text(), {"/run/secrets": tmp_path})
    (tmp_path / "prometheus.yml").write_text(config)
    for arguments in ("check config prometheus.yml", "test rules case.yml"):
        subprocess.run([program("promtool"), *arguments.split()], cwd=tmp_path, check=True)


@pytest.mark.install
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_demo_runs_when_installed_outside_the_checkout(source, tmp_path):
    if source == "wheel":
        subprocess.run([sys.executable, "-m", "build", "--wheel", "-o", tmp_path, ROOT], check=True)
        (package,) = tmp_path.glob("*.whl")
    else:
        package = f"git+{ROOT.as_uri()}"
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "venv"], check=True)
    tools = tmp_path / "venv/bin"
    subprocess.run(
        [tools / "pip", "install", "-q", "-c", ROOT / "constraints.txt", package], check=True
    )
    demo = [tools / "darap", "demo", "--stages", "20", "--port", "0"]
    assert "stages 1 to 20" in subprocess.check_output(
        demo, cwd=tmp_path, env=environment(), text=True
    )
    assert list(tools.parent.glob("lib/*/site-packages/darap_service/console/main.js"))
