// Zoom, pointer and selection, by mouse, touch or keyboard. All of a scene's maps share one.

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

export class Viewport {
  zoom = { factor: 1, corner: [0, 0] };
  pointer = null; // [row, column]
  anchor = null; // where a selection began
  drawing = false;

  /** `selected` gets a plane and a region of it; `picked` a map and the place of a click. */
  constructor(changed, { selected, picked }) {
    Object.assign(this, { changed, selected, picked });
  }

  zoomed = (point) => point.map((value, i) => (value - this.zoom.corner[i]) * this.zoom.factor);
  unzoomed = (point) => point.map((value, i) => value / this.zoom.factor + this.zoom.corner[i]);

  /** Set the zoom so that `point` of the map shows at `share` of the box. */
  #pin(point, share, factor = this.zoom.factor) {
    factor = clamp(factor, 1, 256);
    this.zoom = { factor, corner: point.map((value, i) => clamp(value - share[i] / factor, 0, 1 - 1 / factor)) };
    this.changed();
  }

  zoomBy(ratio, share = [0.5, 0.5]) {
    this.#pin(this.unzoomed(share), share, this.zoom.factor * ratio);
  }

  /** [[first row, last row], [first column, last column]] of the selection, or of the pointer's cell. */
  region(plane) {
    if (!this.pointer) return null;
    return [plane.rows, plane.columns].map((axis, i) => {
      if (i === 0 && plane.waterfall && this.anchor) return [0, axis.size - 1];
      const [low, high] = [this.pointer[i], (this.anchor ?? this.pointer)[i]].sort((a, b) => a - b);
      // On a full circle a selection takes the short way, which may cross north.
      const circle = axis === plane.azimuth && plane.whole;
      return circle && high - low > axis.size / 2 ? [high, low + axis.size] : [low, high];
    });
  }

  #pointAt(plane, place, keepInside) {
    const inside = [plane.rows, plane.columns].map((axis, i) => clamp(Math.floor(place[i]), 0, axis.size - 1));
    this.pointer = keepInside || plane.contains(place) ? inside : null;
    this.changed();
  }

  #finish(plane) {
    if (this.anchor) this.selected(plane, this.region(plane));
    this.anchor = null;
    this.changed();
  }

  attach(map) {
    const { canvas } = map;
    const on = (name, handler) => canvas.addEventListener(name, (event) => map.plane && handler(event), { passive: false });
    const position = (event) => [event.offsetX, event.offsetY];
    let grabbed = null;
    let pressed = null;
    on("pointerdown", (event) => {
      canvas.setPointerCapture(event.pointerId);
      pressed = position(event);
      this.#pointAt(map.plane, map.toPlace(position(event)), false);
      if (this.drawing) this.anchor = this.pointer;
      else grabbed = this.unzoomed(map.inBox(position(event)));
    });
    on("pointermove", (event) => {
      if (grabbed) this.#pin(grabbed, map.inBox(position(event)));
      else this.#pointAt(map.plane, map.toPlace(position(event)), Boolean(this.anchor));
    });
    on("pointerup", (event) => {
      if (grabbed && position(event).every((value, i) => Math.abs(value - pressed[i]) < 5)) this.picked(map, map.toPlace(pressed));
      grabbed = null;
      this.#finish(map.plane);
    });
    on("pointercancel", () => (grabbed = this.anchor = null));
    on("pointerleave", (event) => {
      if (!this.anchor && event.pointerType === "mouse") this.pointer = null;
      this.changed();
    });
    on("wheel", (event) => {
      event.preventDefault();
      this.zoomBy(event.deltaY < 0 ? 1.25 : 0.8, map.inBox(position(event)));
    });
    on("keydown", (event) => this.#press(map, event));
  }

  #press(map, event) {
    const { plane } = map;
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const axes = [plane.rows, plane.columns];
    const cell = this.pointer ?? axes.map((axis, i) => (i === 0 && plane.waterfall ? 0 : axis.size >> 1));
    const shareOf = (place) => this.zoomed(plane.point(place.map((index) => index + 0.5)));
    if (event.key in ARROWS) {
      const [dx, dy] = ARROWS[event.key].map((step) => step * (event.shiftKey ? 10 : 1));
      const move = plane.round ? plane.ordered(-dy, dx) : [plane.flipRows ? -dy : dy, plane.flipColumns ? -dx : dx];
      const round = (index, axis) => (axis === plane.azimuth ? (index + 10 * axis.size) % axis.size : index);
      this.#pointAt(plane, cell.map((index, i) => round(index + move[i], axes[i])), true);
      const share = shareOf(this.pointer);
      this.#pin(this.unzoomed(share), share.map((value) => clamp(value, 0.05, 0.95)));
    } else if (["+", "=", "-"].includes(event.key)) {
      this.zoomBy(event.key === "-" ? 0.5 : 2, shareOf(cell));
    } else if (event.key === "Enter" && this.drawing) {
      if (this.anchor) this.#finish(plane);
      else this.anchor = this.pointer = cell;
    } else if (event.key === "Enter") {
      this.picked(map, cell.map((index) => index + 0.5));
    } else if (event.key === "Escape") {
      this.anchor = null;
    } else {
      return;
    }
    event.preventDefault();
    this.changed();
  }
}
