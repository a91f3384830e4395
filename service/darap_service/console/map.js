// One heat map, with its axes, regions, tracks and truth.

import { formatNumber } from "./dom.js";
import { INK, label, outlined, prepare, stroke, ticks } from "./paint.js";
import { axisTitle, placeOf, valueAt } from "./plane.js";

const BLANK = [6, 10, 18];
const MOST_LABELS = 60;

export class MapView {
  coarseness = 1; // the side of the layer's pixels
  #layout = null;
  #painted = [];
  #places = null; // for each pixel, its row and column; -1 off the grid
  #image = null;
  #buffer = document.createElement("canvas");

  /** `viewport` holds the zoom, the pointer and the selection, which all maps share. */
  constructor(canvas, viewport) {
    Object.assign(this, { canvas, viewport });
  }

  get margin() {
    return { left: 50, right: 74, top: 8, bottom: 32 };
  }

  toScreen(place) {
    const { box, viewport: { zoom: { corner, factor } } } = this;
    const point = this.plane.point(place);
    return [box.x + (point[0] - corner[0]) * factor * box.width, box.y + (point[1] - corner[1]) * factor * box.height];
  }

  /** From a position on the canvas to the zoomed unit square. */
  inBox([x, y]) {
    return [(x - this.box.x) / this.box.width, (y - this.box.y) / this.box.height];
  }

  toPlace(position) {
    return this.plane.place(this.viewport.unzoomed(this.inBox(position)));
  }

  /** A `layer` has a `name`, a `scale` of colours unless it is blank, and a way to `read` a cell. */
  draw(scene, plane, layer) {
    this.plane = plane;
    const { context, width, height } = prepare(this.canvas);
    const { margin } = this;
    const room = [width - margin.left - margin.right, height - margin.top - margin.bottom].map((size) => Math.max(size, 10));
    const across = Math.round(plane.aspect ? Math.min(room[0], room[1] * plane.aspect) : room[0]) || 1;
    const down = Math.round(plane.aspect ? across / plane.aspect : room[1]) || 1;
    const corner = [margin.left + (room[0] - across) / 2, margin.top + (room[1] - down) / 2].map(Math.round);
    const box = (this.box = { x: corner[0], y: corner[1], width: across, height: down });

    this.#locatePixels();
    const wanted = [this.#layout, scene.maps, scene.latest, scene.spec, layer.name, layer.scale?.lowest];
    if (wanted.some((part, index) => part !== this.#painted[index])) this.#paintCells(scene.spec.constraints, layer);
    this.#painted = wanted;
    context.imageSmoothingEnabled = false;
    context.drawImage(this.#buffer, box.x, box.y, box.width, box.height);
    this.drawFrame(context, scene, layer.scale);
    context.save();
    this.clip(context);
    this.drawOverlays(context, scene);
    this.#drawSelection(context);
    context.restore();
  }

  clip(context) {
    const { x, y, width, height } = this.box;
    context.beginPath();
    context.rect(x - 1, y - 1, width + 2, height + 2);
    context.clip();
  }

  drawFrame(context, scene, scale) {
    const { box } = this;
    scale.drawBar(context, box.x + box.width + 8, box.y, box.height);
    if (this.plane.round) this.#drawRings(context);
    else this.drawAxes(context);
  }

  drawOverlays(context, scene) {
    this.#drawTracks(context, scene);
    this.#drawTruth(context, scene.truth?.cells ?? []);
  }

  #locatePixels() {
    const { box, plane } = this;
    const layout = JSON.stringify([box, this.viewport.zoom, plane.rows, plane.columns]);
    if (layout === this.#layout) return;
    this.#layout = layout;
    const [width, height] = [box.width, box.height].map((size) => Math.ceil(size / this.coarseness));
    this.#image = new ImageData(width, height);
    Object.assign(this.#buffer, { width, height });
    this.#places = new Int32Array(2 * width * height).fill(-1);
    const { corner, factor } = this.viewport.zoom;
    for (let pixel = 0; pixel < width * height; pixel++) {
      const x = ((pixel % width) + 0.5) / width;
      const y = (Math.floor(pixel / width) + 0.5) / height;
      const place = plane.place([x / factor + corner[0], y / factor + corner[1]]);
      if (!plane.contains(place)) continue;
      this.#places[2 * pixel] = place[0];
      this.#places[2 * pixel + 1] = place[1];
    }
  }

  #paintCells({ observable, priority }, { scale, read }) {
    const [places, pixels, width] = [this.#places, this.#image.data, this.#image.width];
    const regions = observable || priority.length;
    // Where a pixel spans several cells it takes their maximum, so that no lone target is skipped.
    const sizes = [this.plane.rows.size / this.#image.height, this.plane.columns.size / width];
    const spans = sizes.map((size) => (this.plane.round ? 1 : Math.ceil(size / this.viewport.zoom.factor)));
    let row = -1, column = -1, color = null, cell = 0;
    for (let pixel = 0; pixel < places.length / 2; pixel++) {
      if (places[2 * pixel] !== row || places[2 * pixel + 1] !== column) {
        row = places[2 * pixel];
        column = places[2 * pixel + 1];
        const value = row < 0 ? undefined : read(row, column, spans);
        color = value !== undefined ? scale.color(value) : row >= 0 && !scale ? BLANK : null;
        if (regions && row >= 0) cell = this.plane.cells(row, column)[0];
      }
      let shown = color;
      if (regions && row >= 0) {
        // Patterns, not tints: stripes where blanked, dots where the priority differs.
        const [x, y] = [pixel % width, Math.floor(pixel / width)];
        if (observable && !observable[cell]) shown = (x + y) % 7 ? [34, 40, 48] : [130, 142, 156];
        else if (priority.length && priority[cell] !== 1 && !(x % 5) && !(y % 5)) shown = this.coarseness > 1 ? [130, 142, 156] : [255, 255, 255];
      }
      if (shown) for (let channel = 0; channel < 3; channel++) pixels[4 * pixel + channel] = shown[channel];
      pixels[4 * pixel + 3] = shown ? 255 : 0;
    }
    this.#buffer.getContext("2d").putImageData(this.#image, 0, 0);
  }

  drawAxes(context) {
    const { box, plane } = this;
    const [first, last] = [this.toPlace([box.x, box.y]), this.toPlace([box.x + box.width, box.y + box.height])];
    const marks = (axis, side, count) =>
      ticks(valueAt(axis, first[side]), valueAt(axis, last[side]), count, Math.abs(axis.step));
    for (const value of marks(plane.columns, 1, box.width / 60)) {
      const [x] = this.toScreen([0, placeOf(plane.columns, value)]);
      label(context, formatNumber(value, 6), x, box.y + box.height + 10);
    }
    for (const value of marks(plane.rows, 0, box.height / 36)) {
      const [, y] = this.toScreen([placeOf(plane.rows, value), 0]);
      label(context, formatNumber(value, 6), box.x - 5, y, "right");
    }
    label(context, axisTitle(plane.columns), box.x + box.width / 2, box.y + box.height + 24);
    label(context, axisTitle(plane.rows), box.x - 44, box.y + box.height / 2, "center", true);
    Object.assign(context, { strokeStyle: INK.line, lineWidth: 1 });
    context.strokeRect(box.x - 0.5, box.y - 0.5, box.width + 1, box.height + 1);
  }

  #drawRings(context) {
    const { box, plane } = this;
    const { range, azimuth } = plane;
    const at = (r, a) => this.toScreen(plane.ordered(r, a));
    const visible = ([x, y]) => this.inBox([x, y]).every((share) => share > -0.01 && share < 1.01);
    label(context, `rings: ${axisTitle(range)} · spokes: ${axisTitle(azimuth)}`, box.x + box.width / 2, box.y + box.height + 24);
    context.save();
    this.clip(context);
    const notes = [];
    for (const value of ticks(valueAt(range, 0.5), valueAt(range, range.size), 5)) {
      const ring = Array.from({ length: 91 }, (_, step) => at(placeOf(range, value), (step / 90) * azimuth.size));
      stroke(context, ring, "#ffffff30");
      if (value) notes.push([formatNumber(value, 6), at(placeOf(range, value), 0.06 * azimuth.size)]);
    }
    const sector = Math.abs(azimuth.size * azimuth.step * plane.radians) > 2 ? Math.PI / 4 : Math.PI / 12;
    for (let spoke = -24; spoke <= 24; spoke++) {
      const value = (spoke * sector) / plane.radians;
      const place = placeOf(azimuth, value);
      if (place < 0 || place >= azimuth.size) continue;
      stroke(context, [at(0, place), at(range.size, place)], "#ffffff30");
      notes.push([formatNumber(value) + (plane.radians === 1 ? "" : "°"), at(range.size * (range.step > 0 ? 0.92 : 0.08), place)]);
    }
    context.restore();
    for (const [text, position] of notes) if (visible(position)) outlined(context, text, ...position, "center", "#c6d0db");
  }

  #drawTracks(context, scene) {
    const { plane } = this;
    const tracks = scene.tracks;
    for (const track of tracks) {
      const here = plane.centre(track.cell);
      if (!here) continue;
      let leg = [], before = null;
      const finish = () => (stroke(context, leg, "#ffffffa0", 1.2), (leg = []));
      // A waterfall is its own trail.
      for (const { cell } of plane.waterfall ? [] : scene.trails.get(track.track)) {
        const place = plane.centre(cell);
        // No line across the whole map where a track goes round a joined edge.
        const leapt = place && before && [plane.rows, plane.columns].some((axis, i) => Math.abs(place[i] - before[i]) > axis.size / 2);
        if (!place || (leapt && !plane.round)) finish();
        if (place) leg.push(this.toScreen(place));
        before = place;
      }
      finish();
      let [x, y] = this.toScreen(here);
      if (plane.waterfall) y += 6;
      const ring = Array.from({ length: 21 }, (_, i) => [x + 7 * Math.cos(i * 0.1 * Math.PI), y + 7 * Math.sin(i * 0.1 * Math.PI)]);
      stroke(context, ring, "#0009", 3);
      stroke(context, ring, "#fff", 1.3, track.state === "confirmed" ? [] : [2, 3]);
      if (track.confirmed && tracks.length <= MOST_LABELS) {
        // On the side that has room.
        const [dx, align] = x > this.box.x + this.box.width - 40 ? [-10, "right"] : [10, "left"];
        outlined(context, String(track.track), x + dx, y + (y < this.box.y + 16 ? 9 : -7), align, "#fff");
      }
    }
  }

  #drawTruth(context, cells) {
    for (const place of cells.map((cell) => this.plane.centre(cell)).filter(Boolean)) {
      let [x, y] = this.toScreen(place);
      if (this.plane.waterfall) y += 6;
      for (const [color, width] of [["#000a", 3.2], [INK.truth, 1.6]]) {
        stroke(context, [[x - 4, y], [x + 4, y]], color, width);
        stroke(context, [[x, y - 4], [x, y + 4]], color, width);
      }
    }
  }

  #drawSelection(context) {
    const region = this.viewport.region(this.plane);
    if (!region) return;
    const [[top, bottom], [left, right]] = region;
    const corners = [[top, left], [top, right + 1], [bottom + 1, right + 1], [bottom + 1, left], [top, left]];
    const outline = corners.slice(1).flatMap((to, side) =>
      Array.from({ length: 25 }, (_, step) => to.map((end, i) => corners[side][i] + ((end - corners[side][i]) * step) / 24)),
    );
    stroke(context, outline.map((place) => this.toScreen(place)), INK.gold, 1.5);
  }
}
