"""Every alert under promtool: it fires on its own fault, and on no other."""

import re
import subprocess

import yaml

from tests.deploy.programs import DEPLOY, replaced
from tests.needs import program

RULES = (DEPLOY / "alerts.yml").read_text()
ALERTS = {rule["alert"]: rule for rule in yaml.safe_load(RULES)["groups"][0]["rules"]}
UP = 'up{job="darap",instance="darap-1:8000"}'
WARNINGS = 'darap_warnings_total{code="noise-high"}'
COMMITS = 'darap_phase_seconds_bucket{{phase="commit",le="{}"}}'.format

# What each counter gains in a sample of 30 s. A healthy service has a little of most troubles.
HEALTHY = {
    "darap_frames_total": 1000,
    "darap_missing_stages_total": 400,
    "darap_reloaded_frames_total": 80,
    'darap_conflicts_total{kind="stage"}': 40,
    'darap_conflicts_total{kind="commit"}': 40,
    'darap_refusals_total{status="409"}': 40,
    'darap_refusals_total{status="500"}': 0,
    'darap_refusals_total{status="503"}': 0,
    WARNINGS: 0,
    COMMITS(0.19): 995,
    COMMITS(0.26): 995,
    COMMITS(0.37): 1000,
    COMMITS("+Inf"): 1000,
    'darap_phase_seconds_bucket{phase="compute",le="+Inf"}': 1000,
}
FAULTS = {
    "ReplicaDown": {UP: 0},
    "StoreUnavailable": {'darap_refusals_total{status="503"}': 1},
    "ServiceErrors": {'darap_refusals_total{status="500"}': 1},
    "SensorsQuiet": dict.fromkeys(HEALTHY, 0),
    "ManyMissingStages": {"darap_missing_stages_total": 600},
    "FramesInConflict": {'darap_conflicts_total{kind="commit"}': 80},
    "ScenesHop": {"darap_reloaded_frames_total": 120},
    "FrontEndWarnings": {WARNINGS: 1},
    "SlowCommits": {COMMITS(0.19): 980, COMMITS(0.26): 980},
}
LABELS = {
    "ReplicaDown": {"job": "darap", "instance": "darap-1:8000"},
    "FrontEndWarnings": {"code": "noise-high"},
}


def series(fault, samples):
    """Healthy for 10 minutes, at fault for so many samples, and then healthy again."""
    timeline = [{}] * 20 + [fault] * samples + [{}] * 60
    found = {UP: [now.get(UP, 1) for now in timeline]}
    for name, usual in HEALTHY.items():
        found[name] = [0]
        for now in timeline[1:]:
            found[name].append(found[name][-1] + now.get(name, usual))
    return [{"series": name, "values": " ".join(map(str, v))} for name, v in found.items()]


def firing(alert):
    labels = LABELS.get(alert, {})
    summary = ALERTS[alert]["annotations"]["summary"]
    summary = re.sub(r"{{ \$labels\.(\w+) }}", lambda found: labels[found[1]], summary)
    return [{"exp_labels": labels, "exp_annotations": {"summary": summary}}]


def case(name, inputs, expected):
    """`expected` names the one alert, or none, that fires at each time."""
    checks = [
        {"eval_time": time, "alertname": alert, "exp_alerts": firing(alert) * (alert == wanted)}
        for time, wanted in expected.items()
        for alert in ALERTS
    ]
    return {"name": name, "interval": "30s", "input_series": inputs, "alert_rule_test": checks}


def promtool(folder, *arguments):
    (folder / "alerts.yml").write_text(RULES)
    done = subprocess.run([program("promtool"), *arguments], cwd=folder, capture_output=True)
    assert done.returncode == 0, (done.stdout + done.stderr).decode()


def test_each_alert_fires_on_its_own_fault_alone_and_ends_with_it(tmp_path):
    assert FAULTS.keys() == ALERTS.keys()
    cases = [
        case(alert, series(fault, 30), {"9m": None, "24m": alert, "35m": None})
        for alert, fault in FAULTS.items()
    ]
    quiet = {f"{seconds}s": None for seconds in range(600, 1200, 30)}
    cases += [
        case(f"a moment of {alert}", series(fault, 1), quiet)
        for alert, fault in FAULTS.items()
        if alert != "ServiceErrors"
    ]
    cases.append(case("one error", series(FAULTS["ServiceErrors"], 1), {"11m": "ServiceErrors"}))
    cases.append(case("never used", [{"series": "darap_frames_total", "values": "0x40"}], quiet))
    tests = {"rule_files": ["alerts.yml"], "evaluation_interval": "30s", "tests": cases}
    (tmp_path / "cases.yml").write_text(yaml.safe_dump(tests))
    promtool(tmp_path, "test", "rules", "cases.yml")


def test_the_rules_use_real_metrics_and_prometheus_takes_its_configuration(service, tmp_path):
    exposed = service.http.get("/metrics").text
    for metric in re.findall(r"darap_\w+", RULES):
        assert f"# TYPE {metric.removesuffix('_bucket')} " in exposed
    (tmp_path / "metrics_token").write_text("0123456789abcdef")
    config = replaced((DEPLOY / "prometheus.yml").read_text(), {"/run/secrets": tmp_path})
    (tmp_path / "prometheus.yml").write_text(config)
    promtool(tmp_path, "check", "config", "prometheus.yml")
