// The two grid axes that a map shows, and how they land on the screen.
// A "place" is [row, column] in cells, with a cell's corner at whole numbers.
// A "point" is [x, y] in the unit square, before any zoom.

export const WATERFALL_STAGES = 80;

function axisOf(grid, index) {
  const given = grid.axes?.[index];
  const plain = { name: grid.shape.length > 1 ? ["layer", "row", "column"].at(index - grid.shape.length) : "cell", unit: "", origin: 0, step: 1 };
  return { ...(given ?? plain), size: grid.shape[index], index };
}

export const axisTitle = ({ name, unit }) => (unit ? `${name} (${unit})` : name);
export const allAxes = (grid) => grid.shape.map((_, index) => axisOf(grid, index));
export const valueAt = (axis, place) => axis.origin + (place - 0.5) * axis.step;
export const placeOf = (axis, value) => (value - axis.origin) / axis.step + 0.5;

/** A reported azimuth may be a whole turn away from where its axis counts it. */
function placeAlong(axis, position) {
  const place = placeOf(axis, position[axis.index]);
  if (axis.kind !== "azimuth") return place;
  const turn = (axis.unit.startsWith("rad") ? 2 * Math.PI : 360) / Math.abs(axis.step);
  return place - turn * Math.round((place - axis.size / 2) / turn);
}

class Flat {
  constructor(rows, columns, aspect) {
    Object.assign(this, { rows, columns, aspect });
    // Named axes grow upwards and to the right, as on a chart; bare ones run as an image's do.
    this.flipRows = rows.kind !== undefined && rows.step > 0;
    this.flipColumns = columns.step < 0;
  }

  point([row, column]) {
    const [x, y] = [column / this.columns.size, row / this.rows.size];
    return [this.flipColumns ? 1 - x : x, this.flipRows ? 1 - y : y];
  }

  place([x, y]) {
    return [(this.flipRows ? 1 - y : y) * this.rows.size, (this.flipColumns ? 1 - x : x) * this.columns.size];
  }
}

class Round {
  round = true;

  constructor(rows, columns) {
    Object.assign(this, { rows, columns });
    this.swapped = rows.kind === "azimuth";
    [this.range, this.azimuth] = this.swapped ? [columns, rows] : [rows, columns];
    this.radians = this.azimuth.unit.startsWith("rad") ? 1 : Math.PI / 180;
    this.whole = Math.abs(this.azimuth.size * this.azimuth.step * this.radians) > 6.27;
    const edge = [0, this.range.size].flatMap((r) =>
      Array.from({ length: 73 }, (_, step) => this.#onGround(r, (step / 72) * this.azimuth.size)),
    );
    const extent = (values) => [Math.min(...values), Math.max(...values) - Math.min(...values) || 1];
    [this.left, this.width] = extent(edge.map(([x]) => x));
    [this.top, this.height] = extent(edge.map(([, y]) => y));
    this.aspect = this.width / this.height;
  }

  #onGround(rangePlace, azimuthPlace) {
    const distance = Math.max(valueAt(this.range, rangePlace), 0);
    const angle = valueAt(this.azimuth, azimuthPlace) * this.radians;
    return [distance * Math.sin(angle), -distance * Math.cos(angle)];
  }

  ordered(rangePlace, azimuthPlace) {
    return this.swapped ? [azimuthPlace, rangePlace] : [rangePlace, azimuthPlace];
  }

  point(place) {
    const [x, y] = this.swapped ? this.#onGround(place[1], place[0]) : this.#onGround(place[0], place[1]);
    return [(x - this.left) / this.width, (y - this.top) / this.height];
  }

  place(point) {
    const x = this.left + point[0] * this.width;
    const y = this.top + point[1] * this.height;
    const turn = Math.abs((2 * Math.PI) / this.radians / this.azimuth.step);
    const along = placeOf(this.azimuth, Math.atan2(x, -y) / this.radians);
    return this.ordered(placeOf(this.range, Math.sqrt(x * x + y * y)), ((along % turn) + turn) % turn);
  }
}

/**
 * In a 3-D grid, `slice` is [axis, index], or [axis] to look down the whole of one.
 * With a radar's `space`, north is up and the ground keeps its shape.
 */
export function planeOf(grid, slice, space) {
  const axes = allAxes(grid);
  const hidden = axes.length === 3 ? axes.splice(slice[0], 1)[0] : null;
  const sliced = slice?.length === 2;
  const onGround = space?.ground?.every((axis) => axis.index !== hidden?.index);
  const upright = !space || space.polar ? null : onGround ? space.north : space.ground && space.depth;
  if (upright && axes[1].index === upright.index) axes.reverse();
  let plane;
  if (axes.length === 1) {
    const age = { name: "stages ago", unit: "", origin: 0, step: 1, size: WATERFALL_STAGES };
    plane = Object.assign(new Flat(age, axes[0], null), { waterfall: true });
  } else if (axes.map((axis) => axis.kind).sort().join() === "azimuth,range") {
    plane = new Round(...axes);
  } else {
    const [rows, columns] = axes;
    const stretch = rows.unit === columns.unit ? Math.abs(columns.step / rows.step) : 1;
    const aspect = (columns.size / rows.size) * stretch;
    plane = new Flat(rows, columns, onGround || (aspect > 0.25 && aspect < 4) ? aspect : null);
  }
  plane.onGround = onGround;
  const strides = grid.shape.map((_, axis) => grid.shape.slice(axis + 1).reduce((a, b) => a * b, 1));
  const indexOn = (axis, cell) => Math.floor(cell / strides[axis.index]) % axis.size;

  /** The centre of a cell; null if it lies in another slice. */
  plane.centre = (cell) => {
    if (sliced && indexOn(hidden, cell) !== slice[1]) return null;
    return [(plane.waterfall ? 0 : indexOn(plane.rows, cell)) + 0.5, indexOn(plane.columns, cell) + 0.5];
  };

  /** Of a position in the axes' units: its place, and whether it lies in this slice. */
  plane.placeOf = (position) => [placeAlong(plane.rows, position), placeAlong(plane.columns, position)];
  plane.shows = (position) => !sliced || Math.floor(placeAlong(hidden, position)) === slice[1];

  /** The cells under one row and column: several, if an axis is collapsed. */
  plane.cells = (row, column) => {
    const first = (plane.waterfall ? 0 : row * strides[plane.rows.index]) + column * strides[plane.columns.index];
    const layers = !hidden ? [0] : sliced ? [slice[1]] : Array.from({ length: hidden.size }, (_, i) => i);
    return layers.map((layer) => first + layer * (hidden ? strides[hidden.index] : 0));
  };

  plane.contains = (place) => place[0] >= 0 && place[0] < plane.rows.size && place[1] >= 0 && place[1] < plane.columns.size;
  return plane;
}
