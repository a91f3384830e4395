"""The figures on real data, from the same commands and scoring as the tests'."""

import json
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.common import report
from tests.commands.test_real_data import SOLENT, SOLENT_GRID, replayed
from tests.needs import real_data
from tests.recordings import KINDS, replayed_in_process
from tests.servers import Service, darap

REPLAYS = [
    ("fmcw-range/frames.npy", 0.15, 0),
    ("fmcw-range/frames.npy", 1, 0),
    ("ir-drone/frames.npz", 0.05, 30),
    ("ir-drone/frames.npz", 0.15, 0),
    ("ir-bird/frames.npz", 0.15, 0),
]


def real():
    traffic, replays = [], []
    with Service() as service, tempfile.TemporaryDirectory() as folder:
        for label, flags in (("fitted", []), ("200 m", SOLENT_GRID)):
            found = json.loads(
                darap(
                    "simulate", "--traffic", real_data(SOLENT), "--json", *flags, url=service.url
                ).stdout
            )
            for policy in ("adaptive", "uniform"):
                s = found[policy]
                means = [f"{s[key]:.1f}" for key in ("targets", "wrong_cells", "gospa")]
                kept = f"{s['clear_targets_with_one_track']} of {s['clear_targets']}"
                traffic.append([label, policy, *means, s["identity_switches"], kept])
        for file, effort, first in REPLAYS:
            results = replayed(service, Path(folder), file, effort, first)
            for policy, (near, false, numbers) in zip(
                ("adaptive", "uniform"), results, strict=True
            ):
                shares = [f"{share.mean():.1%}" for share in (near > 0, (near == 1) & (false == 0))]
                replays.append(
                    [
                        file.partition("/")[0],
                        f"{effort:.0%}",
                        policy,
                        *shares,
                        f"{false.mean():.2f}",
                        numbers,
                    ]
                )
    header = [
        "grid",
        "effort",
        "occupied cells",
        "wrong cells",
        "GOSPA",
        "identity switches",
        "clear ships with one track",
    ]
    report("Solent traffic at 5 dB", header, traffic)
    report(
        "Recordings",
        ["file", "effort", "policy", "held", "as the one detection", "false a frame", "numbers"],
        replays,
    )


def simulated(seeds=(21, 22, 23)):
    rows = []
    for kind in KINDS:
        held, false, numbers = np.mean([replayed_in_process(kind, seed) for seed in seeds], axis=0)
        rows.append([kind, f"{held:.1%}", f"{false:.2f}", f"{numbers:.1f}"])
    report("Simulated recordings at 15%", ["kind", "held", "false a frame", "numbers"], rows)
