// One scene's maps: belief and effort side by side, or the radar picture.

import { element, formatNumber, fromTemplate, setText } from "./dom.js";
import { MapView } from "./map.js";
import { COOL, DIM, Scale, WARM } from "./paint.js";
import { valueAt } from "./plane.js";
import { RadarMap } from "./radar-map.js";
import { compass } from "./space.js";

/** Looks a layer up by row and column: the most of `spans` cells from there; undefined if unknown. */
function reader(scene, plane, layer) {
  const byAge = new Map(scene.waterfall.map((maps) => [scene.latest.stage - maps.stage, maps]));
  // A quick sensor outruns the maps, so an age without one takes the next newer.
  for (let age = 0, oldest = Math.max(...byAge.keys()); age < Math.min(oldest, plane.rows.size); age++) {
    if (!byAge.has(age)) byAge.set(age, byAge.get(age - 1) ?? scene.maps);
  }
  const read = (row, column, down, across) => {
    const maps = plane.waterfall ? byAge.get(row) : scene.maps;
    const values = maps?.[layer];
    if (!values) return undefined;
    // This runs for most pixels, so it builds no arrays.
    const { block, shape } = maps;
    const tall = plane.waterfall ? Infinity : block[0], wide = block[block.length - 1], width = shape[shape.length - 1];
    const top = Math.max(row - (down >> 1), 0), left = Math.max(column - (across >> 1), 0);
    const bottom = Math.min((top + down - 1) / tall, shape[0] - 1), right = Math.min((left + across - 1) / wide, width - 1);
    let most = 0;
    for (let r = Math.floor(top / tall); r <= bottom; r++) {
      for (let c = Math.floor(left / wide); c <= right; c++) most = Math.max(most, values[r * width + c]);
    }
    return most;
  };
  const turned = plane.rows.index > plane.columns.index;
  return (row, column, spans = [1, 1]) => (turned ? read(column, row, spans[1], spans[0]) : read(row, column, spans[0], spans[1]));
}

/** Decades around a layer's usual value, so that colours keep their meaning from stage to stage. */
export function scaleOf(layer, spec, space) {
  if (!layer) return null;
  const cells = spec.shape.reduce((a, b) => a * b);
  if (layer === "probability") return new Scale(space ? DIM : COOL, -3, 0, "probability of a target");
  if (layer === "effort") {
    const even = Math.floor(Math.log10((spec.budget / cells) * (space?.beam?.size ?? 1)));
    return new Scale(space ? DIM : WARM, even - 1, even + 2, `effort per ${space?.beam ? "beam" : "cell"}`);
  }
  const { prior, birth, death } = spec.model;
  const atStart = prior.length ? prior.reduce((a, b) => a + b) / cells : prior;
  const top = Math.ceil(Math.log10(Math.max(atStart, birth / cells / Math.max(death, 0.01), 1e-12)));
  return new Scale(DIM, top - 3, top, "unseen targets per cell");
}

function layerOf(name, scene, plane, scaledAs, space) {
  return { name, read: reader(scene, plane, name), scale: scaleOf(name, scaledAs, space) };
}

function showScore(parts, truth, title) {
  const scores = [
    [truth?.held, (share) => `${(100 * share).toFixed(0)}%`, " of targets held "],
    [truth?.false_tracks, (count) => count.toFixed(2), " false tracks a stage"],
    [truth?.held == null ? truth?.wrong_cells : null, (count) => count.toFixed(1), " wrong cells a stage, running mean"],
  ].filter(([value]) => value != null);
  parts.title.hidden = !title && !scores.length;
  setText(parts.label, title ?? "");
  parts.error.replaceChildren(...scores.flatMap(([value, text, meaning]) => [element("b", text(value)), meaning]));
}

function pointerText(plane, pointer) {
  const along = (axis, i) => `${axis.name} ${formatNumber(valueAt(axis, pointer[i] + 0.5), 6)} ${axis.unit}`.trim();
  return [plane.rows, plane.columns].map(along).join(", ");
}

export class Pane {
  constructor(parent, viewport) {
    const { content, parts } = fromTemplate("pane");
    parent.append(content);
    Object.assign(this, { parts, viewport });
    this.maps = { belief: new MapView(parts.belief, viewport), effort: new MapView(parts.effort, viewport) };
    Object.values(this.maps).forEach((map) => viewport.attach(map));
  }

  /** The colours are those of the scene `scaledAs`, so that a comparison has one scale. */
  draw(scene, plane, { scaledAs, title }) {
    const { parts } = this;
    const { pointer } = this.viewport;
    for (const [name, shown, prefix] of [["belief", "probability", "p = "], ["effort", "effort", ""]]) {
      const layer = layerOf(shown, scene, plane, scaledAs);
      this.maps[name].draw(scene, plane, layer);
      const value = pointer ? layer.read(...pointer) : undefined;
      const most = scene.maps.block.some((size) => size > 1) ? " (block's most)" : "";
      setText(parts[`${name}Value`], value === undefined ? "" : `${prefix}${formatNumber(value)}${most} at ${pointerText(plane, pointer)}`);
    }
    showScore(parts, scene.truth, title);
  }
}

export class RadarPane {
  constructor(parent, viewport) {
    const { content, parts } = fromTemplate("radar-pane");
    parent.append(content);
    Object.assign(this, { parts, viewport, map: new RadarMap(parts.radar, viewport) });
    viewport.attach(this.map);
  }

  draw(scene, plane, { scaledAs, title, ...options }) {
    const { space } = options;
    const layer = layerOf(scene.layers, scene, plane, scaledAs, space);
    this.map.draw(scene, plane, layer, options);
    showScore(this.parts, scene.truth, title);
    const { pointer } = this.viewport;
    if (!pointer) return setText(this.parts.radarValue, "");
    let where = pointerText(plane, pointer);
    if (plane.onGround) {
      const position = [];
      [plane.rows, plane.columns].forEach((axis, i) => (position[axis.index] = valueAt(axis, pointer[i] + 0.5)));
      const [range, bearing] = space.fromSite(position);
      where = `${formatNumber(range, 4)} ${space.shownUnit} at ${compass(bearing)}`;
    }
    const value = layer.read(...pointer);
    setText(this.parts.radarValue, value === undefined ? where : `${where}: ${formatNumber(value)} ${layer.scale.title}`);
  }
}
