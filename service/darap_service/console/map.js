// One heat map, with its axes, regions, tracks and truth.

import { formatNumber } from "./dom.js";
import { INK, label, prepare, stroke, ticks } from "./paint.js";
import { axisTitle, placeOf, valueAt } from "./plane.js";

const MARGIN = { left: 50, right: 74, top: 8, bottom: 32 };
const MOST_LABELS = 60;

export class MapView {
  #layout = null;
  #places = null; // for each pixel, its row and column; -1 off the grid
  #image = null;
  #buffer = document.createElement("canvas");

  /** `viewport` holds the zoom, the pointer and the selection, which all maps share. */
  constructor(canvas, viewport) {
    Object.assign(this, { canvas, viewport });
  }

  toScreen(place) {
    const [x, y] = this.viewport.zoomed(this.plane.point(place));
    return [this.box.x + x * this.box.width, this.box.y + y * this.box.height];
  }

  /** From a position on the canvas to the zoomed unit square. */
  inBox([x, y]) {
    return [(x - this.box.x) / this.box.width, (y - this.box.y) / this.box.height];
  }

  toPlace(position) {
    return this.plane.place(this.viewport.unzoomed(this.inBox(position)));
  }

  draw(scene, plane, scale, valueOf) {
    const { context, width, height } = prepare(this.canvas);
    const room = [width - MARGIN.left - MARGIN.right, height - MARGIN.top - MARGIN.bottom];
    if (Math.min(...room) < 10) return;
    const across = Math.round(plane.aspect ? Math.min(room[0], room[1] * plane.aspect) : room[0]) || 1;
    const down = Math.round(plane.aspect ? across / plane.aspect : room[1]) || 1;
    const corner = [MARGIN.left + (room[0] - across) / 2, MARGIN.top + (room[1] - down) / 2].map(Math.round);
    const box = (this.box = { x: corner[0], y: corner[1], width: across, height: down });
    this.plane = plane;

    this.#paintCells(scene.spec.constraints, scale, valueOf);
    context.imageSmoothingEnabled = false;
    context.drawImage(this.#buffer, box.x, box.y);
    scale.drawBar(context, box.x + box.width + 8, box.y, box.height);
    if (plane.round) this.#drawRings(context);
    else this.#drawAxes(context);
    context.beginPath();
    context.rect(box.x, box.y, box.width, box.height);
    context.clip();
    this.#drawTracks(context, scene);
    this.#drawTruth(context, scene.truth?.cells ?? []);
    this.#drawSelection(context);
  }

  #locatePixels() {
    const { box, plane } = this;
    const layout = JSON.stringify([box, this.viewport.zoom, plane.rows, plane.columns]);
    if (layout === this.#layout) return;
    this.#layout = layout;
    this.#image = new ImageData(box.width, box.height);
    Object.assign(this.#buffer, { width: box.width, height: box.height });
    this.#places = new Int32Array(2 * box.width * box.height).fill(-1);
    for (let pixel = 0; pixel < box.width * box.height; pixel++) {
      const place = this.toPlace([box.x + (pixel % box.width) + 0.5, box.y + Math.floor(pixel / box.width) + 0.5]);
      if (plane.contains(place)) this.#places.set(place, 2 * pixel);
    }
  }

  #paintCells({ observable, priority }, scale, valueOf) {
    this.#locatePixels();
    const [places, pixels, width] = [this.#places, this.#image.data, this.box.width];
    const regions = observable || priority.length;
    // Where a pixel spans several cells it takes their maximum, so that no lone target is skipped.
    const sizes = [this.plane.rows.size / this.box.height, this.plane.columns.size / width];
    const spans = sizes.map((size) => (this.plane.round ? 1 : Math.ceil(size / this.viewport.zoom.factor)));
    let row = -1, column = -1, color = null, cell = 0;
    for (let pixel = 0; pixel < places.length / 2; pixel++) {
      if (places[2 * pixel] !== row || places[2 * pixel + 1] !== column) {
        [row, column] = [places[2 * pixel], places[2 * pixel + 1]];
        const value = row < 0 ? undefined : valueOf(row, column, spans);
        color = value === undefined ? null : scale.color(value);
        if (regions && row >= 0) cell = this.plane.cells(row, column)[0];
      }
      let shown = color;
      if (regions && row >= 0) {
        // Patterns, not tints: stripes where blanked, dots where the priority differs.
        const [x, y] = [pixel % width, Math.floor(pixel / width)];
        if (observable && !observable[cell]) shown = (x + y) % 7 ? [34, 40, 48] : [130, 142, 156];
        else if (priority.length && priority[cell] !== 1 && !(x % 5) && !(y % 5)) shown = [255, 255, 255];
      }
      if (shown) for (let channel = 0; channel < 3; channel++) pixels[4 * pixel + channel] = shown[channel];
      pixels[4 * pixel + 3] = shown ? 255 : 0;
    }
    this.#buffer.getContext("2d").putImageData(this.#image, 0, 0);
  }

  #drawAxes(context) {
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
    context.beginPath();
    context.rect(box.x - 1, box.y - 1, box.width + 2, box.height + 2);
    context.clip();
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
    for (const [text, position] of notes) if (visible(position)) this.#outlined(context, text, ...position, "center", "#c6d0db");
  }

  #outlined(context, text, x, y, align, color) {
    Object.assign(context, { textAlign: align, fillStyle: color, strokeStyle: "#000c", lineWidth: 3, lineJoin: "round" });
    context.strokeText(text, x, y);
    context.fillText(text, x, y);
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
      stroke(context, ring, "#fff", 1.3, track.confirmed && !track.unseen ? [] : [2, 3]);
      if (track.confirmed && tracks.length <= MOST_LABELS) {
        // On the side that has room.
        const [dx, align] = x > this.box.x + this.box.width - 40 ? [-10, "right"] : [10, "left"];
        this.#outlined(context, String(track.track), x + dx, y + (y < this.box.y + 16 ? 9 : -7), align, "#fff");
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
