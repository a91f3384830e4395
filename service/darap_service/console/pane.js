// One scene's belief and effort, side by side.

import { element, formatNumber, fromTemplate, setText } from "./dom.js";
import { MapView } from "./map.js";
import { COOL, Scale, WARM } from "./paint.js";
import { valueAt } from "./plane.js";

const BELIEF = new Scale(COOL, -3, 0, "probability of a target");

/** Looks a layer up by row and column: the most of `spans` cells from there; undefined if unknown. */
function reader(scene, plane, layer) {
  const byAge = new Map(scene.waterfall.map((maps) => [scene.latest.stage - maps.stage, maps]));
  // A quick sensor outruns the maps, so an age without one takes the next newer.
  for (let age = 0, oldest = Math.max(...byAge.keys()); age < Math.min(oldest, plane.rows.size); age++) {
    if (!byAge.has(age)) byAge.set(age, byAge.get(age - 1) ?? scene.maps);
  }
  return (row, column, spans = [1, 1]) => {
    const maps = plane.waterfall ? byAge.get(row) : scene.maps;
    if (!maps?.[layer]) return undefined;
    const [rows, columns] = [[row, 0], [column, 1]].map(([index, i]) => {
      if (plane.waterfall && i === 0) return [0, 0];
      const [block, size] = [maps.block.at(i - 2), maps.shape.at(i - 2)];
      const first = Math.max(index - (spans[i] >> 1), 0);
      return [Math.floor(first / block), Math.min(Math.floor((first + spans[i] - 1) / block), size - 1)];
    });
    let most = 0;
    for (let r = rows[0]; r <= rows[1]; r++) {
      for (let c = columns[0]; c <= columns[1]; c++) most = Math.max(most, maps[layer][r * maps.shape.at(-1) + c]);
    }
    return most;
  };
}

/** Decades around the even share, so that colours keep their meaning from stage to stage. */
export function effortScale(spec) {
  const even = Math.floor(Math.log10(spec.budget / spec.shape.reduce((a, b) => a * b)));
  return new Scale(WARM, even - 1, even + 2, "effort per cell");
}

export class Pane {
  constructor(parent, viewport) {
    const { content, parts } = fromTemplate("pane");
    parent.append(content);
    this.parts = parts;
    this.maps = { belief: new MapView(parts.belief, viewport), effort: new MapView(parts.effort, viewport) };
    Object.values(this.maps).forEach((map) => viewport.attach(map));
    this.viewport = viewport;
  }

  draw(scene, plane, scale, title) {
    const { parts } = this;
    const layers = [["belief", "probability", BELIEF, "p = "], ["effort", "effort", scale, ""]];
    for (const [name, layer, colors, prefix] of layers) {
      const read = reader(scene, plane, layer);
      this.maps[name].draw(scene, plane, colors, read);
      const pointer = this.viewport.pointer;
      const value = pointer ? read(...pointer) : undefined;
      const most = scene.maps.block.some((size) => size > 1) ? " (block's most)" : "";
      const where = () =>
        [plane.rows, plane.columns].map((axis, i) => `${axis.name} ${formatNumber(valueAt(axis, pointer[i] + 0.5), 6)} ${axis.unit}`.trim());
      setText(parts[`${name}Value`], value === undefined ? "" : `${prefix}${formatNumber(value)}${most} at ${where().join(", ")}`);
    }
    const error = scene.truth?.wrong_cells ?? null;
    parts.title.hidden = !title && error === null;
    setText(parts.label, title ?? "");
    parts.error.replaceChildren(...(error === null ? [] : [element("b", error.toFixed(1)), " wrong cells a stage, running mean"]));
  }
}
