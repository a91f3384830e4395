// What the page knows of one scene, kept current from its feed across lost connections.

import { Refusal, openSocket, request, scenePath } from "./api.js";
import { pause } from "./dom.js";
import { Space, isRadar } from "./space.js";
import { Warnings } from "./warnings.js";

export const STAGES_KEPT = 150;
const TRAIL = 14;
const MAP_SIDE = [512, 192, 192];
const RADAR_SIDE = 256;
const CHECK_SECONDS = 2;
// Of the history that a page starts from.
const MOST_PAST_TRACKS = 8000;
// A plan skips a well-known track for a few stages on purpose. The bridges agree.
const USUAL_UNSEEN = 4;

function withStates({ detections, coasting, missing }) {
  const stateOf = (track) => (missing || track.unseen > USUAL_UNSEEN ? "coasting" : track.confirmed ? "confirmed" : "tentative");
  for (const track of detections) track.state = stateOf(track);
  for (const track of coasting) track.state = "coasting";
  return [...detections, ...coasting];
}

export class Scene {
  spec = null; // the resolved spec, with its maps
  latest = null; // the last snapshot or stage event
  maps = null;
  truth = null;
  stages = []; // for the charts
  waterfall = []; // a 1-D scene's recent maps, the newest first
  tracks = [];
  trails = new Map();
  warnings = new Warnings();
  link = "connecting"; // or "open", "offline", "gone"
  trouble = "";
  slice = null; // of three axes: [axis, index], or [axis] for its maximum
  layers = null; // the maps to ask for
  #cursor = null;
  #socket = null;
  #heard = 0;
  #reopening = false;

  constructor(id, leaving, changed, wishes = {}) {
    Object.assign(this, { id, leaving, changed }, wishes);
    leaving.addEventListener("abort", () => this.#socket?.close());
    this.#run();
  }

  get idle() {
    return (performance.now() - this.#heard) / 1000;
  }

  get status() {
    if (this.link === "gone") return "deleted";
    if (this.link === "offline") return "offline";
    if (this.spec?.finished) return "finished";
    const { stage, quiet_after } = this.latest ?? this.spec ?? {};
    if (!stage) return "waiting";
    // One frame gives no usual interval.
    const patience = stage > 1 ? quiet_after : Math.max(quiet_after, 3 * this.spec.sensor.stage_seconds);
    return this.idle < patience ? "live" : "stale";
  }

  /** For another `slice`, or other `layers`. */
  ask(wishes) {
    Object.assign(this, wishes);
    this.#cursor = null; // a snapshot brings them at once
    this.#reopening = true;
    this.#socket?.close();
  }

  async change(changes) {
    this.spec = await request(scenePath(this.id), "PATCH", changes);
    this.changed();
  }

  async mark(number, important) {
    await request(`${scenePath(this.id)}/tracks/${number}`, "PATCH", { important });
  }

  async #run() {
    for (let wait = 0.25; !this.leaving.aborted; wait = Math.min(2 * wait, 2)) {
      this.#reopening = false;
      try {
        await this.#load();
        if (await this.#follow()) wait = 0.25;
        if (this.#reopening) continue;
        if (this.link !== "gone") this.link = "offline";
      } catch (error) {
        this.link = error.status === 404 ? "gone" : "offline";
        this.trouble = error instanceof Refusal ? error.message : "";
      }
      this.changed();
      // Asking for a deleted scene over and over would fill the browser's log with errors.
      while (this.link === "gone" && !this.leaving.aborted && !(await this.#isListed())) await pause(2);
      await pause(wait);
    }
  }

  async #isListed() {
    const query = new URLSearchParams({ after: this.id.slice(0, -1), limit: 1000 });
    const page = await request(`scenes?${query}`).catch(() => ({ scenes: [] }));
    return page.scenes.some((scene) => scene.id === this.id);
  }

  async #load() {
    this.spec = await request(scenePath(this.id));
    this.#heard = performance.now() - 1000 * this.spec.idle;
    this.trouble = "";
    const radar = isRadar(this.spec);
    this.layers ??= !radar ? "probability,effort" : this.spec.filter === "tracks" ? "unseen" : "probability";
    if (this.spec.shape.length === 3) this.slice ??= [radar ? new Space(this.spec).depth.index : 0];
    if (this.#cursor) return;
    const count = Math.min(STAGES_KEPT, Math.ceil(MOST_PAST_TRACKS / this.spec.detection_count));
    const after = Math.max(this.spec.stage - count, 0);
    const past = await request(`${scenePath(this.id)}/history?after=${after}&limit=${STAGES_KEPT}`);
    this.stages = [];
    this.trails.clear();
    past.stages.forEach((event) => this.#record(event));
  }

  /** Resolves once the socket has ended, to whether it had opened. */
  async #follow() {
    if (this.leaving.aborted) return false;
    const query = { maps: isRadar(this.spec) ? RADAR_SIDE : MAP_SIDE[this.spec.shape.length - 1], layers: this.layers };
    if (this.#cursor) query.cursor = this.#cursor;
    if (this.slice) query.slice = this.slice.join(":");
    const socket = (this.#socket = openSocket(`${scenePath(this.id)}/feed`, query));
    let opened = false;
    let lastMessage = performance.now();
    let timer;
    await new Promise((resolve) => {
      socket.onclose = resolve;
      socket.onopen = () => {
        opened = true;
        this.link = "open";
        this.changed();
      };
      socket.onmessage = ({ data }) => {
        lastMessage = performance.now();
        this.#receive(JSON.parse(data));
        this.changed();
      };
      // A dead link does not always close its socket, and must not pass for a quiet sensor.
      timer = setInterval(async () => {
        if (performance.now() - lastMessage < 1000 * CHECK_SECONDS) return;
        const signal = AbortSignal.timeout(2000 * CHECK_SECONDS);
        if (!(await fetch("readyz", { signal }).then((reply) => reply.ok, () => false))) resolve();
      }, 1000 * CHECK_SECONDS);
    });
    clearInterval(timer);
    socket.onmessage = null;
    socket.close();
    if (!opened) this.trouble = "the feed was refused, which needs an operator's token and room for a watcher";
    return opened;
  }

  #receive(event) {
    this.#cursor = event.cursor ?? null;
    if (event.type === "deleted") this.link = "gone";
    if (event.type === "finished") this.spec.finished = true;
    if (event.important) for (const track of this.tracks) track.important = event.important.includes(track.track);
    if ((event.type === "changed" && event.changed.join() !== "tracks") || event.reason === "lagged") {
      request(scenePath(this.id)).then((spec) => ((this.spec = spec), this.changed()), () => {});
    }
    if (event.type === "snapshot") {
      this.stages = this.stages.filter(({ stage }) => stage < event.stage);
      this.waterfall = this.waterfall.filter(({ stage }) => stage < event.stage);
      this.#heard = performance.now() - 1000 * event.scene.idle;
    }
    if (event.type === "stage") this.#heard = performance.now();
    if (event.type !== "snapshot" && event.type !== "stage") return;
    this.#record(event);
    this.warnings.note(event);
  }

  #record(event) {
    const { stage, missing, missing_before, kappa, split, detection_count, expected_targets } = event;
    this.latest = event;
    this.stages.push({ stage, missing, missing_before, kappa, split, detection_count, expected_targets });
    this.stages = this.stages.slice(-STAGES_KEPT);
    this.tracks = withStates(event);
    const trails = new Map();
    for (const { track, cell, position, unseen, velocity } of this.tracks) {
      const trail = (this.trails.get(track) ?? []).filter((point) => point.stage < stage);
      // A track that has a velocity moves less than a cell in most stages.
      if (velocity ? !unseen && cell !== trail.at(-1)?.cell : !unseen) trail.push({ stage, cell, position });
      trails.set(track, trail.slice(-TRAIL));
    }
    this.trails = trails;
    if (!event.maps) return;
    this.maps = event.maps;
    this.truth = event.truth ?? null;
    if (this.spec.shape.length === 1) this.waterfall = [event.maps, ...this.waterfall.slice(0, STAGES_KEPT)];
  }
}
