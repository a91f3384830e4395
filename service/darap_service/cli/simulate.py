"""`darap simulate` and `darap demo`: a simulated radar in closed loop with the service."""

import socket
import time
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.live import Live
from rich.text import Text

from darap import InputError, Scene
from darap.allocation.draws import EVALUATION, generators
from darap.files.documents import naming, read_scene
from darap.files.spelling import Spelling
from darap.lab.radar import ALWAYS_ON, Outages, Radar
from darap.lab.traffic import Layout, Traffic
from darap_service.cli import traffic as tracks
from darap_service.cli.connect import Url, any_service, own_service, sensor_pair
from darap_service.cli.output import AsJson, console, errors, numbers, print_json, print_table
from darap_service.cli.proposals import with_changes
from darap_service.cli.traffic import traffic_option
from darap_service.client import Client

DEMO = {
    "grid": {
        "shape": [32, 64],
        "diagonal": True,
        "axes": [
            {"name": "north", "unit": "km", "origin": -7.75, "step": 0.5},
            {"name": "east", "unit": "km", "origin": -15.75, "step": 0.5},
        ],
    },
    # The floor keeps a demo that runs all day from filling up with faded targets.
    "model": {"prior": 0.005, "stay": 0.85, "death": 0.005, "amplitude_floor": 0.7},
    "snr_db": 4,
}
_DEMO_RATE, _DEMO_OUTAGES, _DEMO_SEED = 8.0, Outages(20, 3), 1

Stages = Annotated[int | None, typer.Option(min=1, help="Stop after this many stages.")]


def demo(
    port: Annotated[
        int | None, typer.Option(min=0, max=65535, help="By default 8000, if free.")
    ] = None,
    data_dir: Annotated[Path | None, typer.Option(help="By default a temporary folder.")] = None,
    stages: Stages = None,
) -> None:
    """Start the service and a simulated radar, and show them until Ctrl-C."""
    if port is None:
        port = 0
        with suppress(OSError), socket.create_server(("127.0.0.1", 8000)):
            port = 8000
    with suppress(KeyboardInterrupt), own_service(port, data_dir) as url, Client(url) as client:
        scene = Scene.parse(DEMO)
        radar = Radar(scene, _DEMO_SEED, _DEMO_OUTAGES)
        _print_scores(_run(client, scene, "demo", radar, stages, _DEMO_RATE, 1, console))


def simulate(
    scene_file: Annotated[
        Path | None,
        typer.Argument(
            help="By default the demo's. With --traffic, changes to the proposed scene."
        ),
    ] = None,
    url: Url = None,
    id: Annotated[str | None, typer.Option(help="The scene's id; numbered if it is taken.")] = None,
    stages: Stages = None,
    rate: Annotated[
        float | None,
        typer.Option(min=0, help="Stages a second; by default 8 if endless, else 0: flat out."),
    ] = None,
    snr_db: Annotated[float | None, typer.Option(help="The budget; 5 for traffic.")] = None,
    outages: Annotated[str | None, typer.Option(help="Stages on and off, such as 6:3.")] = None,
    seed: Annotated[int, typer.Option(min=0, help="Of the world and the noise.")] = 0,
    traffic: Annotated[
        Path | None, traffic_option("Real tracks to fly the radar over: CSV, JSON, GeoJSON or GPX.")
    ] = None,
    cells: Annotated[int, traffic_option("Along each side of the grid.", min=2, max=2048)] = 128,
    cell_size: Annotated[
        float | None, traffic_option("In metres; by default all fits.", min=1e-9)
    ] = None,
    centre: Annotated[str | None, traffic_option("LATITUDE,LONGITUDE, or Y,X.")] = None,
    stage_seconds: Annotated[
        float | None,
        traffic_option("By default, what a fast vessel takes to cross a cell.", min=1e-9),
    ] = None,
    decimal: tracks.DecimalMark = None,
    time_unit: tracks.UnitOfTime = None,
    date_order: tracks.OrderOfDates = None,
    as_json: AsJson = False,
    id_column: tracks.IdColumn = None,
    time_column: tracks.TimeColumn = None,
    date_column: tracks.DateColumn = None,
    latitude_column: tracks.LatitudeColumn = None,
    longitude_column: tracks.LongitudeColumn = None,
    x_column: tracks.XColumn = None,
    y_column: tracks.YColumn = None,
    position_column: tracks.PositionColumn = None,
    position_order: tracks.OrderInPosition = None,
    position_unit: tracks.UnitOfPosition = None,
    records: tracks.Records = None,
) -> None:
    """Drive the service with a simulated radar, beside uniform effort on the same world."""
    assumed: dict[str, Any] = {}
    targets = None
    if traffic is None:
        scene = read_scene(scene_file) if scene_file else Scene.parse(DEMO)
        scene = scene if snr_db is None else scene.changed(snr_db=snr_db)
        stages = min(stages, scene.horizon) if stages and scene.horizon else stages or scene.horizon
    else:
        middle = numbers(centre, "--centre") if centre else None
        if middle and len(middle) != 2:
            raise InputError("must be two numbers", "--centre")
        layout = Layout(cells, cell_size, (middle[0], middle[1]) if middle else None, stage_seconds)
        spelling = Spelling(
            decimal=decimal,
            time_unit=time_unit,
            date_order=date_order,
            id_column=id_column,
            time_column=time_column,
            date_column=date_column,
            latitude_column=latitude_column,
            longitude_column=longitude_column,
            x_column=x_column,
            y_column=y_column,
            position_column=position_column,
            position_order=position_order,
            position_unit=position_unit,
            records=records,
        )
        reports = tracks.load_reports(traffic, spelling)
        with naming(traffic):
            world = Traffic(reports, layout)
        scene = with_changes(world.scene(5.0), scene_file) if scene_file else world.scene(5.0)
        scene = scene if snr_db is None else scene.changed(snr_db=snr_db)
        targets = world.targets(scene, generators(seed, EVALUATION, 0)[0])
        stages = min(stages or world.stages, scene.horizon or world.stages, world.stages)
        assumed = {"traffic": tracks.describe(world, scene, reports)}
    radar = Radar(scene, seed, Outages.parse(outages) if outages else ALWAYS_ON, targets)
    name = id or scene.id or ("traffic" if traffic else "simulated")
    rate = (0.0 if stages else _DEMO_RATE) if rate is None else rate
    with any_service(url) as client:
        # The first fifth goes to finding the targets.
        report = _run(client, scene, name, radar, stages, rate, (stages or 0) // 5 + 1, errors)
    if as_json:
        print_json(assumed | report)
    else:
        _print_scores(report)


def _run(
    client: Client,
    scene: Scene,
    name: str,
    radar: Radar,
    stages: int | None,
    rate: float,
    judged_from: int,
    screen: Any,
) -> dict[str, Any]:
    from darap_service.cli.duel import Side, duel  # SciPy is slow to import, and `serve` needs none

    sensors = sensor_pair(client, scene, name)
    sides = {role: Side(client, sensor, scene) for role, sensor in sensors.items()}
    screen.print(f"Console: {client.url}/#/scenes/{sensors['adaptive'].id}")
    printed = 0.0
    with suppress(KeyboardInterrupt), Live(console=screen, transient=True) as display:
        for stage in duel(radar, sides, stages, rate, judged_from):
            wrong = [side.score()["wrong_cells"] for side in sides.values()]
            line = (
                f"stage {stage}: {len(radar.truth.cell)} targets; wrong cells a stage "
                f"{wrong[0]:.1f}, against {wrong[1]:.1f} with uniform effort"
            )
            display.update(Text(line))
            if not screen.is_terminal and time.monotonic() - printed > 1:
                screen.print(line)
                printed = time.monotonic()
    scores = {role: side.score() for role, side in sides.items()}
    return {"stages": radar.stage, "judged_from": min(judged_from, radar.stage), **scores}


def _print_scores(report: dict[str, Any]) -> None:
    rows = {
        "targets": "targets",
        "wrong cells (p > 0.5 against the truth)": "wrong_cells",
        "  missed": "missed_cells",
        "  false": "false_cells",
        "GOSPA (cells)": "gospa",
        "MSE (dB)": "mse_db",
        "identity switches, in all": "identity_switches",
    }
    sides = report["adaptive"], report["uniform"]
    print_table(
        [f"mean of stages {report['judged_from']} to {report['stages']}", "adaptive", "uniform"],
        [
            [label, *("-" if s[key] is None else s[key] for s in sides)]
            for label, key in rows.items()
        ],
    )
