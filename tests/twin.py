"""The method in plain NumPy and float64: the tests' oracle and the benchmarks' baseline.

It shares no code with the kernels. Beliefs are (p, mean, variance) in the grid's shape, after any
leading axes for runs. Neighbours are reached by shifting whole arrays, so nothing is gathered.
"""

import itertools

import numpy as np

LEAST_P, MOST_P = float(np.float32(1e-12)), float(np.float32(1 - 1e-6))
NODES, NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(7)
NODE_WEIGHTS = NODE_WEIGHTS / NODE_WEIGHTS.sum()


class Twin:
    def __init__(self, scene, evidence=(-30, 55), gap=-35):
        self.scene, self.model, self.grid = scene, scene.model, scene.grid
        self.shape, self.cells = self.grid.shape, self.grid.cells
        self.axes = tuple(range(-len(self.shape), 0))
        self.evidence, self.gap = evidence, gap
        self.moves = self.list_moves()
        ones = np.ones(self.shape)
        degree = sum((self.back(ones, move) for move in self.moves[1:]), 0 * ones)
        self.stay = (1 - self.model.death) * (self.model.stay if len(self.moves) > 1 else 1)
        self.share = (1 - self.model.death) * (1 - self.model.stay) / np.maximum(degree, 1)
        self.birth = scene.births / self.cells
        self.noise = self.per_cell(self.model.noise_variance)
        self.power = self.model.measurement == "power"
        self.floor = self.model.amplitude_floor
        self.least_variance = 1e-12 * (self.model.amplitude_mean**2 + self.model.amplitude_std**2)

    def per_cell(self, value):
        return np.reshape(value, self.shape).astype(float) if np.ndim(value) else value

    def list_moves(self):
        along = []
        for size, wraps in zip(self.shape, self.grid.wrap, strict=True):
            steps = {}
            for step in sorted(
                range(-self.grid.reach, self.grid.reach + 1), key=lambda s: abs(s - 0.1)
            ):
                if wraps or abs(step) < size:
                    steps.setdefault(step % size if wraps else step, step)
            along.append([0, *sorted(step for step in steps.values() if step)])
        moves = [
            m for m in itertools.product(*along) if self.grid.diagonal or np.count_nonzero(m) < 2
        ]
        return moves if self.grid.diagonal else sorted(moves, key=lambda m: [*np.flatnonzero(m)])

    def forth(self, values, move, fill=0.0):
        """What each cell receives when every cell's value makes this move."""
        if not any(move):
            return values
        moved = np.roll(values, move, self.axes)
        for axis, step, wraps in zip(self.axes, move, self.grid.wrap, strict=True):
            if step and not wraps:
                edge = slice(0, step) if step > 0 else slice(step, None)
                moved[(..., edge, *[slice(None)] * (-axis - 1))] = fill
        return moved

    def back(self, values, move):
        return self.forth(values, tuple(-step for step in move))

    def prior(self, runs=()):
        ones = np.ones((*runs, *self.shape))
        p = np.clip(self.per_cell(self.model.prior), LEAST_P, MOST_P)
        return p * ones, self.model.amplitude_mean * ones, self.model.amplitude_std**2 * ones

    def components(self, belief):
        """(weight, mean, variance) of what may arrive in each cell, by move, and of a birth."""
        p, mean, variance = belief
        moving, variance = p * self.share, variance + self.model.amplitude_drift**2
        parts = [(p * self.stay, mean, variance)]
        parts += [tuple(self.forth(x, m) for x in (moving, mean, variance)) for m in self.moves[1:]]
        return parts, (self.birth, self.model.amplitude_mean, self.model.amplitude_std**2)

    def predict(self, belief, components=None):
        parts, born = components or self.components(belief)
        if self.scene.filter == "joint":
            total, mean, variance = self.mix([*parts, (max(born[0], 1e-30), *born[1:])])
        else:
            total = top = born[0]
            _, mean, variance = born
            for weight, part_mean, part_variance in parts:
                heavier = weight > top * 1.00001
                total = total + weight
                top = np.where(heavier, weight, top)
                mean = np.where(heavier, part_mean, mean)
                variance = np.where(heavier, part_variance, variance)
        return np.clip(total, LEAST_P, MOST_P), mean, variance

    def mix(self, parts):
        total = sum(weight for weight, _, _ in parts)
        mean = sum(weight * m for weight, m, _ in parts) / total
        spread = sum(weight * (v + (m - mean) ** 2) for weight, m, v in parts) / total
        return total, mean, np.maximum(spread, self.least_variance)

    def frame(self, values, effort):
        """(returns, effort, its root, the empty cell's -log likelihood), all at unit noise."""
        unmeasured = np.isnan(values) | (effort == 0)
        effort = np.where(unmeasured, 0, effort) / self.noise
        values = np.where(unmeasured, 0, values) / (self.noise if self.power else self.noise**0.5)
        if self.power:
            return values, effort, None, values
        return values, effort, np.sqrt(effort), values * values / 2

    def measure(self, frame, mean, variance):
        """(fit, factor, mean, variance), where L = factor * exp(empty + fit)."""
        values, effort, gain, _ = frame
        if self.power:
            return self.measure_power(values, effort, mean, variance)
        shrink = 1 / (effort * variance + 1)
        residual = values - gain * mean
        variance = variance * shrink
        mean = mean + variance * gain * residual
        mean = np.maximum(mean, self.floor) if self.floor else mean
        return -0.5 * residual * residual * shrink, np.sqrt(shrink), mean, variance

    def measure_power(self, values, effort, mean, variance):
        std = np.sqrt(variance)
        thetas = [mean + std * node for node in NODES]
        thetas = [np.maximum(theta, self.floor) for theta in thetas] if self.floor else thetas
        rates = [1 / (1 + effort * theta * theta) for theta in thetas]
        best = np.minimum(rates[0], rates[-1])
        mass = first = second = 0
        for weight, theta, rate in zip(NODE_WEIGHTS, thetas, rates, strict=True):
            part = weight * rate * np.exp(np.maximum(values * (best - rate), -30))
            moment = part * theta
            mass, first, second = mass + part, first + moment, second + moment * theta
        updated = first / mass
        return -values * best, mass, updated, np.maximum(second / mass - updated**2, variance / 4)

    def update_cellwise(self, predicted, values, effort):
        p, mean, variance = predicted
        frame = self.frame(values, effort)
        fit, factor, mean, variance = self.measure(frame, mean, variance)
        occupied = p * factor * np.exp(np.clip(frame[3] + fit, *self.evidence))
        p = np.clip(occupied / (occupied + (1 - p)), LEAST_P, MOST_P)
        return p, mean, np.maximum(variance, self.least_variance)

    def update_joint(self, belief, values, effort, components=None):
        parts, born = components or self.components(belief)
        parts = [*parts, born] if born[0] else parts
        frame = self.frame(values, effort)
        measured = [self.measure(frame, mean, variance) for _, mean, variance in parts]
        best = -1e300
        for (weight, _, _), (fit, *_) in zip(parts, measured, strict=True):
            best = np.maximum(best, np.where(weight > 0, fit, -1e300))
        scale = np.exp(np.clip(frame[3] + best, *self.evidence))
        weights = [
            weight * factor * scale * np.exp(np.clip(fit - best, self.gap, 0))
            for (weight, _, _), (fit, factor, _, _) in zip(parts, measured, strict=True)
        ]
        newborn = weights.pop() if born[0] else 0.0
        absent = np.maximum(1 - belief[0] * (1 - self.model.death), 1e-6)
        leaving = offers = [self.back(w, m) for w, m in zip(weights, self.moves, strict=True)]
        for turn in range(3):
            sent = [w / rest for w, rest in zip(leaving, all_others(offers, absent), strict=True)]
            messages = [self.forth(x, move) for x, move in zip(sent, self.moves, strict=True)]
            if turn < 2:
                rivals = zip(weights, all_others(messages, 1 + newborn), self.moves, strict=True)
                offers = [self.back(w / rest, move) for w, rest, move in rivals]
        messages += [newborn] if born[0] else []
        messages[0] = messages[0] + 1e-300
        odds, mean, variance = self.mix(
            [(m, *x[2:]) for m, x in zip(messages, measured, strict=True)]
        )
        return np.clip(odds / (1 + odds), LEAST_P, MOST_P), mean, variance

    def posterior(self, stage, belief, values, effort, carried=None):
        """`carried` is what `look_ahead` gave for this belief, to save working it out again."""
        components, predicted = carried or (
            self.look_ahead(belief) if stage > 1 else (None, belief)
        )
        if values is None:
            return predicted
        if stage > 1 and self.scene.filter == "joint":
            return self.update_joint(belief, values, effort, components)
        return self.update_cellwise(predicted, values, effort)

    def look_ahead(self, belief):
        components = self.components(belief)
        return components, self.predict(belief, components)

    def held(self, predicted):
        _, mean, variance = predicted
        return self.noise / (variance + mean * mean if self.power else variance)

    def myopic(self, predicted, budget):
        merit, held = np.sqrt(predicted[0]), self.held(predicted)
        if merit.shape == self.shape:  # one run: dropped cells need not be looked at again
            a, c = merit.ravel(), held.ravel()
            while not (keep := (level := (budget + c.sum()) / a.sum()) * a > c).all():
                a, c = a[keep], c[keep]
        else:
            active, count, threshold = np.ones(merit.shape, bool), None, held / merit
            while count != (count := np.count_nonzero(active)):
                sums = [(x * active).sum(self.axes, keepdims=True) for x in (held, merit)]
                level = (budget + sums[0]) / sums[1]
                active = level > threshold
        return np.maximum(level * merit - held, 0)

    def plan(self, predicted, budget, kappa):
        return kappa * budget / self.cells + (1 - kappa) * self.myopic(predicted, budget)


def all_others(terms, base):
    """For each term, `base` plus all the other terms, by running sums from both ends."""
    before = list(itertools.accumulate(terms[:-1], initial=base))
    after = list(itertools.accumulate(terms[:0:-1]))[::-1]
    return [a + b for a, b in zip(before, after, strict=False)] + before[-1:]
