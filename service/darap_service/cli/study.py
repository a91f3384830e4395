"""`darap study`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from darap import InputError, Planner
from darap.allocation.ensemble import threads as thread_pool
from darap.files.documents import read_scene, read_table
from darap.lab.study.bench import Bench
from darap.lab.study.figures import Figure
from darap.lab.study.plots import new_canvas
from darap.lab.study.report import write_report
from darap.lab.training import default_runs
from darap_service.cli.output import AsJson, console, errors, print_json, print_table, progress_bar

if TYPE_CHECKING:
    from darap.lab.study.own_scene import Saving

Threads = Annotated[int | None, typer.Option(min=1, help="By default, all cores.")]
FalseAlarm = Annotated[
    float | None,
    typer.Option(help="Send plots at this false-alarm rate, such as 1e-2; else whole cells."),
]
_PAPER_RUNS, _QUICK_SHARE = 1000, 0.1


def study(
    scene_file: Annotated[Path | None, typer.Argument(help="The scene to study.")] = None,
    paper: Annotated[bool, typer.Option("--paper", help="Rerun the paper's experiments.")] = False,
    quick: Annotated[bool, typer.Option("--quick", help="A tenth of the runs.")] = False,
    out: Annotated[Path, typer.Option(help="The folder for plots, CSV and the report.")] = Path(
        "study"
    ),
    runs: Annotated[int | None, typer.Option(min=4, help="Worlds for each policy.")] = None,
    stages: Annotated[
        int | None, typer.Option(min=1, help="By default the horizon, or 100.")
    ] = None,
    table: Annotated[
        Path | None, typer.Option(help="A κ table's file, for the policy darap.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="No seed meets a training's worlds.")] = 0,
    threads: Threads = None,
    as_json: AsJson = False,
) -> None:
    """Compare the policies on your scene and find the energy saved, or check the paper."""
    if paper == (scene_file is not None):
        raise InputError("give either a scene file or --paper")
    if paper and (stages or table):
        raise InputError("--stages and --table apply to a scene file, not to --paper")
    scene = read_scene(scene_file) if scene_file else None
    new_canvas()  # a missing matplotlib should show before the work
    out.mkdir(parents=True, exist_ok=True)
    usual = min(default_runs(scene, 3000), 1000) if scene else _PAPER_RUNS
    runs = runs or max(4, round(usual * (_QUICK_SHARE if quick else 1)))
    notes = [
        f"Up to {runs} runs, seed {seed}. Policies share worlds and noise; "
        "bands and bars are 95% intervals."
    ]
    result: dict[str, Any] = {"runs": runs, "seed": seed}
    with thread_pool(threads) as parallel:
        bench = Bench(runs, seed, parallel)
        if scene is None:
            title, figures = "The paper's experiments, rerun", _paper(bench)
        else:
            from darap.lab.study.own_scene import OwnScene  # SciPy is slow to import

            given = read_table(table) if table else None
            Planner(scene, given)  # refuses constraints that cannot be met
            own = OwnScene(scene, bench, stages, given)
            with errors.status(f"{runs} runs of each policy"):
                title, figures = f"A study of {scene.id or scene_file}", own.policies()
                saving, figure = own.saving()
            figures.append(figure)
            notes = [_in_words(saving), *filter(None, [own.warning]), *notes]
            result |= {"table": own.table.name, "warning": own.warning, "energy": saving.as_data()}
    page = write_report(out, title, notes, figures)
    if as_json:
        print_json(
            result | {"report": str(page), "figures": {f.name: f.records() for f in figures}}
        )
        return
    if scene is not None:
        _print_policies(figures[0])
    console.print("\n".join([*notes, f"The report is {page}"]))


def _paper(bench: Bench) -> list[Figure]:
    from darap.lab.study import beyond, paper

    experiments = [
        *(
            paper.by_stage,
            paper.kappa_maps,
            paper.cost_against_kappa,
            paper.bound_maps,
            paper.sweeps,
        ),
        *(paper.mismatch, paper.missing_data, paper.rollout_depth, paper.online_against_offline),
        *(beyond.filters, beyond.tracks, beyond.endless, beyond.power),
    ]
    with progress_bar() as bar:
        return [run(bench) for run in bar.track(experiments, description="experiments")]


def _in_words(saving: "Saving") -> str:
    saved = saving.saved_db
    if saved.value <= 0:
        return "D-ARAP saves no energy here: its MSE is no better than uniform effort's."
    amount = (
        f"at least {saved.value:.1f}"
        if saving.at_least
        else f"{saved.value:.1f} ± {saved.margin:.1f}"
    )
    return (
        f"D-ARAP matches uniform effort's MSE with a budget of {saving.budget:.4g}, which saves "
        f"{amount} dB: {saving.as_data()['energy_saved']:.0%} of the energy."
    )


def _print_policies(figure: Figure) -> None:
    def cell(points: list[Any] | None) -> str:
        return "{:.3f} ± {:.3f}".format(*points[0][1]) if points else "-"

    panels = figure.panels
    rows = [[name, *(cell(p.series.get(name)) for p in panels)] for name in panels[0].series]
    print_table([panels[0].title, *(panel.y for panel in panels)], rows)
