"""What a stage, and a drag of the picture, cost the console's page as its tracks multiply."""

import numpy as np
from playwright.sync_api import expect, sync_playwright

from benchmarks.common import duration, judged, report
from tests.console.pages import launch, part, show
from tests.flying import airfield, fly
from tests.servers import Service

_STAGES = 20


def _busy(session):
    """Processor seconds of the page's main thread, which other programs do not disturb."""
    found = {m["name"]: m["value"] for m in session.send("Performance.getMetrics")["metrics"]}
    return found["TaskDuration"]


def _costs(page, service, count):
    random, name = np.random.default_rng(0), f"crowd-{count}"
    spec = airfield(name)
    spec["model"]["prior"], spec["grid"]["shape"] = count / 120 / 240, [120, 240]
    targets = np.hstack([random.uniform(-14e4, 14e4, (count, 2)), random.normal(0, 90, (count, 2))])
    sensor = service.client.sensor(spec)
    fly(sensor, 15, targets)
    show(page, service, name, 15)
    session = page.context.new_cdp_session(page)
    session.send("Performance.enable", {"timeDomain": "threadTicks"})

    def median_cost(act):
        marks = [_busy(session)]
        for step in range(_STAGES):
            act(step)
            page.evaluate("new Promise(done => requestAnimationFrame(() => setTimeout(done)))")
            marks.append(_busy(session))
        return np.median(np.diff(marks))

    def stage(_):
        expected = str(fly(sensor, 1, targets).stage)
        page.wait_for_timeout(150)
        expect(part(page, "stage")).to_have_text(expected)

    each_stage = median_cost(stage)
    page.get_by_role("button", name="Zoom in").click()
    page.mouse.move(300, 300)
    page.mouse.down()
    each_move = median_cost(lambda step: page.mouse.move(305 + 5 * step, 300))
    page.mouse.up()
    return service.client.scene(name)["detection_count"], each_stage, each_move


def many_tracks():
    with Service() as service, sync_playwright() as playwright:
        page = launch(playwright).new_page(viewport={"width": 1366, "height": 768})
        few, many = (_costs(page, service, count) for count in (25, 520))
    ratios = [judged("the console with 500 tracks", many[n] / few[n], most=4) for n in (1, 2)]
    rows = [[count, *map(duration, costs)] for count, *costs in (few, many)]
    report(
        "The console's main thread",
        ["tracks", "a stage", "a drag's step"],
        [*rows, ["ratio", *ratios]],
    )
