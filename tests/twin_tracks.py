"""The tracker in plain NumPy, for targets of one cell: an oracle, and the benchmarks' baseline."""

import numpy as np

FIELDS = ("track", "cell", "amplitude", "variance", "hits", "misses", "unseen", "confirmed")


class TwinTracker:
    def __init__(self, scene):
        self.grid, self.model, self.rules = scene.grid, scene.model, scene.tracking
        self.tracks = {name: np.zeros(0, int) for name in FIELDS}
        self.numbered = 0

    def costs(self, cell, p, mean, variance):
        """(track, candidate, cost) of every pair within the gate."""
        old, grid, leave = self.tracks, self.grid, 1 - self.model.stay
        stages = old["unseen"] + 1
        gate = grid.reach * np.minimum(stages + 1, 2 + 3 * np.sqrt(stages * leave))
        here, there = np.unravel_index(old["cell"], grid.shape), np.unravel_index(cell, grid.shape)
        near, gaps = True, []
        for a, b, size, wraps in zip(here, there, grid.shape, grid.wrap, strict=True):
            gap = np.abs(a[:, None] - b)
            gaps.append(np.minimum(gap, size - gap) if wraps else gap)
            near = near & (gaps[-1] <= gate[:, None])
        t, c = np.nonzero(near)
        stages = stages[t]
        cost = sum(gap[t, c] ** 2 for gap in gaps) / (2 * grid.reach**2 * (stages * leave + 0.25))
        doubt = old["variance"][t] + variance[c] + stages * self.model.amplitude_drift**2
        cost += np.minimum((old["amplitude"][t] - mean[c]) ** 2 / (2 * doubt), 3)
        return t, c, cost + old["misses"][t] + (old["confirmed"][t] == 0) - 2 * np.log(p[c])

    def follow(self, belief, measured):
        """Takes flat arrays, and `measured(cells)`. Returns (detections, expected targets)."""
        rules, old = self.rules, self.tracks
        cell = np.flatnonzero(belief[0] > rules.threshold / 5)
        cell = cell[np.lexsort((-np.abs(belief[1][cell]), -belief[0][cell]))]
        p, mean, variance = (values[cell] for values in belief)
        t, c, cost = self.costs(cell, p, mean, variance)
        order = np.argsort(cost, kind="stable")
        owner, free = [-1] * len(cell), [True] * len(old["cell"])
        for track, candidate in zip(t[order].tolist(), c[order].tolist(), strict=True):
            if free[track] and owner[candidate] < 0:
                owner[candidate], free[track] = track, False
        owner, detected, seen = np.array(owner, int), p > rules.threshold, measured(cell)
        fresh = detected & (owner < 0)
        # Index -1, "no track", picks the appended zero.
        new = {
            name: np.append(old[name], 0)[owner]
            for name in ("track", "hits", "misses", "unseen", "confirmed")
        }
        new["track"] += fresh * (self.numbered + np.cumsum(fresh))
        self.numbered += np.count_nonzero(fresh)
        new["hits"] = np.minimum(new["hits"] + (detected & seen), rules.confirm_after)
        new["confirmed"] |= new["hits"] >= rules.confirm_after
        new["misses"] *= ~seen
        new["unseen"] = (new["unseen"] + 1) * ~(seen | fresh)
        new |= {"cell": cell, "amplitude": mean, "variance": variance}
        kept = detected | ((owner >= 0) & (new["unseen"] <= rules.coast))
        old["unseen"] += 1
        old["misses"] += measured(old["cell"])
        patience = np.where(old["confirmed"], rules.drop_after, min(rules.drop_after, 2))
        coasting = (
            np.array(free, bool) & (old["misses"] < patience) & (old["unseen"] <= rules.coast)
        )
        self.tracks = {n: np.concatenate([new[n][kept], old[n][coasting]]) for n in FIELDS}
        return np.count_nonzero(detected), belief[0].sum()
