// What all canvases share: sharp pixels, colour scales, tick marks.

import { formatNumber } from "./dom.js";

export const INK = { text: "#9dabbb", line: "#2b3644", shade: "#39465680", blue: "#56b4e9", gold: "#f0c541", truth: "#ff6ec7" };

/** The canvas's context, cleared and scaled to CSS pixels, and its size in them. */
export function prepare(canvas) {
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  canvas.width = Math.round(width * devicePixelRatio);
  canvas.height = Math.round(height * devicePixelRatio);
  const context = canvas.getContext("2d");
  context.scale(devicePixelRatio, devicePixelRatio);
  context.font = "11px system-ui, sans-serif";
  context.textBaseline = "middle";
  return { context, width, height };
}

export function label(context, text, x, y, align = "center", upright = false) {
  context.save();
  context.translate(x, y);
  if (upright) context.rotate(-Math.PI / 2);
  context.textAlign = align;
  context.fillStyle = INK.text;
  context.fillText(text, 0, 0);
  context.restore();
}

export function stroke(context, points, color, width = 1, dash = []) {
  context.beginPath();
  for (const point of points) context.lineTo(...point);
  Object.assign(context, { strokeStyle: color, lineWidth: width });
  context.setLineDash(dash);
  context.stroke();
  context.setLineDash([]);
}

/** Round values between two limits, about `count` of them. */
export function ticks(a, b, count, finest = 0) {
  const [low, high] = [Math.min(a, b), Math.max(a, b)];
  const rough = Math.max((high - low) / Math.max(count, 1), finest) || 1;
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = decade * [1, 2, 5, 10].find((factor) => factor * decade >= rough);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, index) => (first + index) * step + 0);
}

// Both ramps brighten steadily, so they read the same with any colour vision.
function ramp(...stops) {
  return Array.from({ length: 256 }, (_, level) => {
    const place = (level / 255) * (stops.length - 1);
    const [from, to] = [stops[Math.floor(place)], stops[Math.ceil(place)]];
    return from.map((part, channel) => Math.round(part + (to[channel] - part) * (place % 1)));
  });
}
export const COOL = ramp([8, 14, 28], [18, 44, 84], [24, 104, 150], [70, 184, 190], [225, 252, 235]);
export const WARM = ramp([14, 10, 24], [66, 26, 82], [160, 54, 80], [236, 132, 44], [255, 240, 170]);

/** A logarithmic scale over whole decades. */
export class Scale {
  constructor(colors, lowest, highest, title) {
    Object.assign(this, { colors, lowest, highest, title });
  }

  color(value) {
    const share = (Math.log10(value) - this.lowest) / (this.highest - this.lowest);
    return this.colors[Math.round(255 * Math.min(Math.max(share, 0), 1))];
  }

  drawBar(context, x, top, height) {
    const gradient = context.createLinearGradient(0, top + height, 0, top);
    for (let level = 0; level < 256; level += 15) gradient.addColorStop(level / 255, `rgb(${this.colors[level]})`);
    context.fillStyle = gradient;
    context.fillRect(x, top, 9, height);
    for (let power = this.lowest; power <= this.highest; power++) {
      const y = top + (height * (this.highest - power)) / (this.highest - this.lowest);
      label(context, power > 4 ? `1e${power}` : formatNumber(10 ** power), x + 13, y, "left");
    }
    label(context, this.title, x + 58, top + height / 2, "center", true);
  }
}
