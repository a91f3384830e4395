// What a scene's axes mean: where north is, how far a track is, and where its course leads.
// A "position" has a value for each axis, in its unit.

import { formatNumber } from "./dom.js";
import { allAxes, axisTitle } from "./plane.js";

const NAMES = { east: /^(east|easting|x)$/i, north: /^(north|northing|y)$/i, up: /^(up|height|altitude|elevation|z)$/i };
const METRES = new Map(Object.entries({ km: 1000, nm: 1852, nmi: 1852 }));
const radiansIn = (axis) => (axis.unit.startsWith("rad") ? 1 : Math.PI / 180);

/** A bearing or course as operators write it. */
export const compass = (degrees) => `${String(((Math.round(degrees) % 360) + 360) % 360).padStart(3, "0")}°`;
const bearingOf = (east, north) => (Math.atan2(east, north) * 180) / Math.PI;

/** Whether the scene gets the radar picture, and not the maps of belief and effort. */
export const isRadar = (spec) => spec.shape.length > 1 && (spec.sensor.beam_along !== null || spec.filter === "tracks");

export class Space {
  constructor(spec) {
    const axes = (this.axes = allAxes(spec.grid));
    const ofKind = (kind) => axes.find((axis) => axis.kind === kind);
    const named = (role) => axes.find((axis) => axis.kind === "cartesian" && NAMES[role].test(axis.name));
    [this.range, this.azimuth, this.elevation] = ["range", "azimuth", "elevation"].map(ofKind);
    [this.east, this.north] = ["east", "north"].map(named);
    this.polar = Boolean(this.range && (this.azimuth || this.elevation));
    const along = spec.sensor.beam_along;
    this.beam = axes.find((axis) => axis.index === along || axis.name === along);
    const chart = this.east && this.north && this.east.unit === this.north.unit;
    /** The two axes that lie on the ground, if they are known. */
    this.ground = this.range && this.azimuth ? [this.range, this.azimuth] : chart ? [this.north, this.east] : null;
    /** Of three axes, the one that is looked down. */
    this.depth = axes.length < 3 ? null : axes.find((axis) => !(this.ground ?? [this.beam]).includes(axis));
    const length = this.ground?.[0] ?? this.range ?? axes[0];
    this.unit = length.unit || (spec.grid.axes ? "" : "cells");
    const far = Math.max(Math.abs(length.origin), Math.abs(length.origin + length.step * length.size));
    [this.shownUnit, this.shownScale] = this.unit === "m" && far >= 5000 ? ["km", 1e-3] : [this.unit, 1];
  }

  /** Where a straight course leads in this many seconds. */
  ahead({ position, velocity }, seconds) {
    if (!this.polar) return position.map((value, axis) => value + velocity[axis] * seconds);
    const { range, azimuth, elevation } = this;
    const point = [...position];
    const angles = [elevation, azimuth].filter(Boolean);
    for (const angle of angles) {
      const [length, turn] = [point[range.index], point[angle.index] * radiansIn(angle)];
      [point[range.index], point[angle.index]] = [length * Math.cos(turn), length * Math.sin(turn)];
    }
    // East is now in the azimuth's place, north in the range's, and up in the elevation's.
    const order = [azimuth, range, ...this.axes.filter((axis) => axis !== azimuth && axis !== range)].filter(Boolean);
    order.forEach((axis, part) => (point[axis.index] += velocity[part] * seconds));
    for (const angle of angles.reverse()) {
      const [onward, aside] = [point[range.index], point[angle.index]];
      const [turn, was] = [Math.atan2(aside, onward), position[angle.index] * radiansIn(angle)];
      const near = turn + 2 * Math.PI * Math.round((was - turn) / (2 * Math.PI));
      [point[range.index], point[angle.index]] = [Math.hypot(onward, aside), near / radiansIn(angle)];
    }
    return point;
  }

  /** From the site: the range as it is shown, and the bearing in degrees. */
  fromSite(position) {
    const [first, second] = this.ground.map((axis) => position[axis.index]);
    if (this.polar) return [first * this.shownScale, (second * radiansIn(this.azimuth) * 180) / Math.PI];
    return [Math.hypot(first, second) * this.shownScale, bearingOf(second, first)];
  }

  /** The track table's: a title, a unit, and the text for a track. */
  columns(spec) {
    const columns = [];
    if (this.ground) {
      columns.push(["Range", this.shownUnit, (track) => fixed(this.fromSite(track.position)[0])]);
      columns.push(["Bearing", "", (track) => compass(this.fromSite(track.position)[1])]);
    }
    for (const axis of this.axes.filter((each) => !this.ground?.includes(each))) {
      const title = axis.kind === "elevation" ? "Elev." : axis.name;
      const decimals = Math.min(Math.max(Math.ceil(1 - Math.log10(Math.abs(axis.step))), 0), 20); // to a tenth of a cell
      columns.push([title, axis.unit, (track) => track.position[axis.index].toFixed(decimals).replace(/^-(?=[0.]*$)/, "")]);
    }
    if (spec.filter !== "tracks") return [...columns, ["p", "", (track) => track.probability.toFixed(2)]];
    const level = ({ velocity }) =>
      !this.ground ? velocity : this.polar ? velocity.slice(0, 2) : [this.east, this.north].map((axis) => velocity[axis.index]);
    const metres = METRES.get(this.unit.toLowerCase());
    const speedUnit = spec.sensor.site || metres ? "m/s" : this.unit && `${this.unit}/s`;
    columns.push(["Speed", speedUnit, (track) => formatNumber(track.speed ?? Math.hypot(...level(track)) * (metres ?? 1))]);
    if (this.ground) columns.push(["Course", "", (track) => compass(track.course ?? bearingOf(...level(track)))]);
    return columns;
  }

  /** The same, for a scene that is shown as maps. */
  plainColumns() {
    return [
      ...this.axes.map((axis) => [axisTitle(axis), "", (track) => formatNumber(track.position[axis.index], 5)]),
      ["p", "", (track) => track.probability.toFixed(2)],
      ["Ampl.", "", (track) => track.amplitude.toPrecision(3)],
    ];
  }

  /** The azimuth's cells from one bearing clockwise to another; all of them if the two are the same. */
  sector(from, to) {
    const { azimuth } = this;
    const onward = (degrees) => (((degrees - from) % 360) + 360) % 360;
    const bearing = (index) => ((azimuth.origin + index * azimuth.step) * radiansIn(azimuth) * 180) / Math.PI;
    const indices = Array.from({ length: azimuth.size }, (_, index) => index);
    return new Set(indices.filter((index) => onward(bearing(index) + 1e-9) <= (onward(to) || 360) + 2e-9));
  }
}

const fixed = (value) => (value < 1000 && value >= 1 ? value.toFixed(1) : formatNumber(value));
