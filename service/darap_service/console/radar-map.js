// The radar picture: rings and bearings, the plan's beams, and tracks, over one dim layer.

import { formatNumber } from "./dom.js";
import { MapView } from "./map.js";
import { INK, PURPOSES, outlined, polyline, strokePath, ticks } from "./paint.js";
import { placeOf } from "./plane.js";
import { compass } from "./space.js";
import { drawSymbols } from "./symbols.js";

const TURN = 2 * Math.PI;
const GRID = "#ffffff26";

export class RadarMap extends MapView {
  // The layer is smooth, and a coarser one keeps a drag quick.
  coarseness = 2;

  get margin() {
    return this.plane.round ? { left: 34, right: 34, top: 18, bottom: 18 } : { left: 60, right: 24, top: 8, bottom: 32 };
  }

  /** `options` holds the scene's `space`, the operator's choices, and the `selected` track. */
  draw(scene, plane, layer, options) {
    this.options = options;
    super.draw(scene, plane, layer);
  }

  /** Of a position in the axes' units. */
  locate(position) {
    return this.toScreen(this.plane.placeOf(position));
  }

  drawFrame(context, scene) {
    const { plane, options } = this;
    context.save();
    this.clip(context);
    if (options.beams) this.#drawBeams(context, scene.maps.jobs ?? []);
    context.restore();
    if (!plane.round) this.drawAxes(context);
    if (plane.onGround) this.#drawRings(context, options.space);
  }

  #drawRings(context, space) {
    const { box, plane } = this;
    const onGround = (distance) => {
      const position = space.axes.map(() => 0);
      position[space.ground[0].index] = distance;
      return this.locate(position);
    };
    const reach = Math.abs(space.ground[0].step * space.ground[0].size);
    const site = onGround(0);
    const scale = (site[1] - onGround(reach)[1]) / reach / space.shownScale; // pixels for each unit shown
    const corners = [0, 1].flatMap((r) => [0, 1].map((c) => this.toScreen([r * plane.rows.size, c * plane.columns.size])));
    const rim = Math.max(...corners.map(([x, y]) => Math.hypot(x - site[0], y - site[1])));
    // From north, clockwise.
    let span = [0, TURN];
    if (plane.round && !plane.whole) {
      const { origin, step, size } = plane.azimuth;
      span = [origin - step / 2, origin + step * (size - 0.5)].map((value) => value * plane.radians).sort((a, b) => a - b);
    }
    const at = (radius, angle) => [site[0] + radius * Math.sin(angle), site[1] - radius * Math.cos(angle)];
    const inside = (point, slack = 0.002) => this.inBox(point).every((share) => share > -slack && share < 1 + slack);
    const lines = new Path2D();
    const notes = [];

    const gaps = [Math.max(box.x - site[0], site[0] - box.x - box.width, 0), Math.max(box.y - site[1], site[1] - box.y - box.height, 0)];
    const nearest = Math.hypot(...gaps);
    const farthest = Math.min(rim, nearest + Math.hypot(box.width, box.height));
    const rings = ticks(nearest / scale, farthest / scale, (farthest - nearest) / 48).filter(Boolean);
    const ring = (radius) => {
      lines.moveTo(...at(radius, span[0]));
      lines.arc(...site, radius, span[0] - TURN / 4, span[1] - TURN / 4);
    };
    if (plane.round) ring(rim);
    for (const value of rings) {
      ring(value * scale);
      const spots = Array.from({ length: 180 }, (_, i) => at(value * scale, span[0] + ((span[1] - span[0]) * ((i + 7.5) % 180)) / 180));
      const spot = spots.find((point) => inside(point, -0.05));
      if (spot && value * scale < rim - 16) notes.push([`${formatNumber(value, 6)} ${space.shownUnit}`.trim(), spot]);
    }

    const every = (span[1] - span[0]) / Math.min(this.viewport.zoom.factor, 4) > 2.2 ? 30 : 10;
    for (let degrees = Math.ceil((span[0] * 360) / TURN / 10) * 10; degrees < (span[1] * 360) / TURN - 1e-6; degrees += 10) {
      const angle = (degrees * TURN) / 360;
      if (degrees % every && !plane.round) continue;
      polyline(lines, [at(degrees % every ? rim - 6 : 0, angle), at(rim, angle)]);
      if (degrees % every) continue;
      // Outside the rim, or else where the spoke leaves the view.
      let radius = farthest;
      while (radius > nearest && !inside(at(radius, angle))) radius -= 4;
      const beyond = plane.round ? 10 + 8 * Math.abs(Math.sin(angle)) : -18;
      if (radius > nearest + 30) notes.push([compass(degrees), at(radius + beyond, angle)]);
    }
    context.save();
    this.clip(context);
    strokePath(context, lines, GRID);
    context.restore();
    for (const [text, spot] of notes) outlined(context, text, ...spot, "center", "#c6d0db");
  }

  drawOverlays(context, scene) {
    const { plane, options } = this;
    const crosses = new Path2D();
    const truth = scene.truth?.positions?.filter((position) => plane.shows(position)).map((position) => plane.placeOf(position));
    for (const place of truth ?? scene.truth?.cells.map(plane.centre).filter(Boolean) ?? []) {
      const [x, y] = this.toScreen(place);
      polyline(crosses, [[x - 5, y], [x + 5, y]]);
      polyline(crosses, [[x, y - 5], [x, y + 5]]);
    }
    strokePath(context, crosses, INK.truth, 1.4);
    this.symbols = drawSymbols(context, this, scene, options);
  }

  /** The track nearest to a place, if it is within a finger's reach. */
  trackAt(place) {
    const [x, y] = this.toScreen(place);
    let [nearest, least] = [null, 24];
    for (const { track, point } of this.symbols ?? []) {
      const distance = Math.hypot(point[0] - x, point[1] - y);
      if (distance < least) [nearest, least] = [track.track, distance];
    }
    return nearest;
  }

  /** Each lit beam is a faint band. Its purpose is a line along it, and its effort a bar at its end. */
  #drawBeams(context, jobs) {
    const { plane } = this;
    const { space } = this.options;
    const across = space.axes.filter((axis) => axis !== space.beam);
    const shown = [plane.rows, plane.columns];
    const along = shown.findIndex((axis) => axis.index === space.beam?.index);
    const most = Math.max(...jobs.map((job) => job.effort));
    const paths = Object.fromEntries(Object.keys(PURPOSES).map((purpose) => [purpose, [new Path2D(), new Path2D(), new Path2D()]]));
    // Only a beam that runs round the site is curved.
    const steps = plane.round && shown[along] === plane.azimuth ? 72 : 1;
    const edge = (middle, aside, from = 0, to = 1) =>
      Array.from({ length: steps + 1 }, (_, step) => {
        const share = from + ((to - from) * step) / steps;
        return this.toScreen(middle.map((value, i) => (i === along ? (shown[i].step > 0 ? share : 1 - share) * shown[i].size : value + aside)));
      });
    for (const { beam, effort, purpose } of jobs) {
      const position = space.axes.map((axis) => axis.origin);
      across.reduceRight((rest, axis) => ((position[axis.index] += (rest % axis.size) * axis.step), Math.floor(rest / axis.size)), beam);
      if (along >= 0 && !plane.shows(position)) continue;
      const middle = shown.map((axis) => placeOf(axis, position[axis.index]));
      const [band, line, bar] = paths[purpose];
      if (along < 0) {
        const outline = [[-1, -1], [-1, 1], [1, 1], [1, -1], [-1, -1]].map((way) => this.toScreen(middle.map((value, i) => value + way[i] / 2)));
        [band, line].forEach((path) => polyline(path, outline));
        continue;
      }
      polyline(band, [...edge(middle, -0.5), ...edge(middle, 0.5).reverse()]);
      polyline(line, edge(middle, 0));
      const start = 1 - 0.008 - 0.06 * Math.sqrt(effort / most);
      polyline(bar, [...edge(middle, -0.4, start), ...edge(middle, 0.4, start).reverse()]);
    }
    for (const [purpose, [band, line, bar]] of Object.entries(paths)) {
      const { color, dash } = PURPOSES[purpose];
      context.fillStyle = `${color}14`;
      context.fill(band);
      context.fillStyle = `${color}c0`;
      context.fill(bar);
      if (dash) strokePath(context, line, `${color}48`, 1, dash);
    }
  }
}
