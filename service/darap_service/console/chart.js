// A small chart over the recent stages, with the missing ones shaded.

import { formatNumber } from "./dom.js";
import { INK, label, prepare, stroke, ticks } from "./paint.js";
import { STAGES_KEPT } from "./scene.js";

/** `lines` are [field, colour, dash]. The scale reaches at least `least`. */
export function drawChart(canvas, stages, lines, least) {
  const { context, width, height } = prepare(canvas);
  if (!stages.length) return;
  const [left, right, top, bottom] = [34, width - 12, 7, height - 17];
  const last = Math.max(stages.at(-1).stage, 20);
  const first = Math.max(last - STAGES_KEPT, stages[0].stage - stages[0].missing_before - 1, 0);
  const shown = stages.filter(({ stage }) => stage > first);
  const most = Math.max(least, ...shown.flatMap((entry) => lines.map(([field]) => entry[field] ?? 0)));
  const x = (stage) => left + ((right - left) * (Math.max(stage, first) - first)) / (last - first || 1);
  const y = (value) => bottom - ((bottom - top) * value) / most;

  context.fillStyle = INK.shade;
  for (const { stage, missing, missing_before } of shown) {
    const [from, to] = [stage - missing_before - 0.5, stage + (missing ? 0.5 : -0.5)].map((at) => Math.round(x(at)));
    context.fillRect(from, top, to - from, bottom - top);
  }
  for (const value of ticks(0, most, 3)) {
    stroke(context, [[left, y(value)], [right, y(value)]], INK.line);
    label(context, formatNumber(value), left - 5, y(value), "right");
  }
  for (const stage of ticks(first, last, width / 70, 1)) label(context, formatNumber(stage, 15), x(stage), bottom + 10);
  for (const [field, color, dash] of lines) {
    const points = shown.filter((entry) => entry[field] !== null).map((entry) => [x(entry.stage), y(entry[field])]);
    stroke(context, points, color, 1.6, dash);
  }
}
