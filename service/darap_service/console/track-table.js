// The table of tracks. Rows stay in place from stage to stage, so that the keyboard's focus does too.

import { element, formatNumber, setText } from "./dom.js";
import { isRadar } from "./space.js";

// The strongest tracks. Only the radar picture's rows are cheap while out of view.
const [MOST_ROWS, MOST_RADAR_ROWS] = [200, 2000];
// Only rows this near the view are kept current, which spares the page hundreds of others.
const NEAR_ROWS = 25;

function placeText({ latitude, longitude, altitude }) {
  if (latitude === undefined) return "";
  const angle = (degrees, sides) => `${Math.abs(degrees).toFixed(4)}° ${sides[Number(degrees < 0)]}`;
  const high = altitude === undefined ? "" : `, ${formatNumber(altitude)} m high`;
  return `${angle(latitude, "NS")} ${angle(longitude, "EW")}${high}, `;
}

export class TrackTable {
  #rows = new Map();
  #titles = "";

  /** `select` and `toggle` take a track's number. */
  constructor(parts, { select, toggle, changed }) {
    this.parts = parts;
    const numberAt = (event) => Number(event.target.closest("tr")?.dataset.track);
    parts.trackRows.onclick = (event) => (event.target.closest("button") ? toggle : select)(numberAt(event));
    parts.trackRows.addEventListener("focusin", (event) => select(numberAt(event)));
    parts.trackRows.onkeydown = (event) => {
      const row = event.target.closest("tr");
      const { firstChild, lastChild } = parts.trackRows;
      const next = { ArrowDown: row.nextSibling, ArrowUp: row.previousSibling, Home: firstChild, End: lastChild }[event.key];
      if (next === undefined) return;
      event.preventDefault();
      next?.querySelector("button").focus();
    };
    parts.trackScroll.onscroll = changed;
  }

  reveal(number) {
    const [row, box] = [this.#rows.get(number), this.parts.trackScroll];
    if (row) box.scrollTop = Math.min(Math.max(box.scrollTop, row.offsetTop + row.offsetHeight - box.clientHeight), row.offsetTop - row.offsetHeight * 2);
  }

  show(scene, columns, selected) {
    const { trackHead, trackRows, trackScroll, chosen } = this.parts;
    const markable = scene.spec.filter === "tracks";
    const titles = [...(markable ? [["Mark", ""]] : []), ["Track", ""], ...columns, ["State", ""]];
    if (this.#titles !== JSON.stringify(titles)) {
      this.#titles = JSON.stringify(titles);
      trackHead.replaceChildren(...titles.map(([title, unit]) => element("th", title, element("small", unit))));
      trackRows.replaceChildren();
      this.#rows.clear();
    }
    const first = Math.floor((trackScroll.scrollTop / (trackScroll.scrollHeight || 1)) * this.#rows.size);
    const tracks = scene.tracks.slice(0, isRadar(scene.spec) ? MOST_RADAR_ROWS : MOST_ROWS).sort((a, b) => a.track - b.track);
    const current = new Set(tracks.map(({ track }) => track));
    for (const [number, row] of this.#rows) {
      if (current.has(number)) continue;
      if (row.contains(document.activeElement)) trackScroll.focus();
      row.remove();
      this.#rows.delete(number);
    }
    const tabStop = current.has(selected) ? selected : tracks[0]?.track;
    let after = trackRows.firstChild;
    tracks.forEach((track, index) => {
      let row = this.#rows.get(track.track);
      const stale = !row || (index > first - NEAR_ROWS && index < first + 2 * NEAR_ROWS);
      if (row) after = row.nextSibling;
      else this.#rows.set(track.track, (row = trackRows.insertBefore(newRow(track.track, titles.length, markable), after)));
      if (stale) [String(track.track), ...columns.map(([, , text]) => text(track)), track.state].forEach((text, i) => setText(row.cells[i + markable], text));
      row.classList.toggle("selected", track.track === selected);
      if (markable) showMark(row.firstChild.firstChild, track.important, track.track === tabStop);
    });
    const track = tracks.find((each) => each.track === selected);
    const seen = !track?.unseen ? "seen in this stage" : `last seen ${track.unseen} stage${track.unseen > 1 ? "s" : ""} ago`;
    setText(chosen, track ? `Track ${track.track}: ${placeText(track)}p = ${track.probability.toFixed(2)}, ${seen}.` : "Choose a track to see more of it.");
  }
}

function newRow(number, length, markable) {
  const row = element("tr", ...Array.from({ length }, () => element("td")));
  row.dataset.track = number;
  if (markable) row.firstChild.append(Object.assign(element("button"), { ariaLabel: `Track ${number} is important` }));
  return row;
}

function showMark(button, important, tabStop) {
  if (button.ariaPressed !== String(important)) Object.assign(button, { ariaPressed: String(important), textContent: important ? "★" : "☆" });
  if (button.tabIndex !== (tabStop ? 0 : -1)) button.tabIndex = tabStop ? 0 : -1;
}
