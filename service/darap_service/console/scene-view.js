// The page of one scene.

import { drawChart, drawSplit } from "./chart.js";
import { Controls } from "./controls.js";
import { formatNumber, fromTemplate, setStatus, setText, showBanner } from "./dom.js";
import { INK, PURPOSES } from "./paint.js";
import { Pane, RadarPane, scaleOf } from "./pane.js";
import { allAxes, planeOf } from "./plane.js";
import { Scene } from "./scene.js";
import { Space, isRadar } from "./space.js";
import { leaderSeconds } from "./symbols.js";
import { TrackTable } from "./track-table.js";
import { Viewport } from "./viewport.js";
import { showWarnings } from "./warnings.js";

const POLICIES = {
  darap: "D-ARAP", uniform: "Uniform effort", online_rollout: "Online rollout", fixed: "Fixed κ", myopic: "Myopic", search: "Search",
  information: "Most information",
};

function bannerFor(scene) {
  if (scene.status === "deleted") return `There is no scene ${scene.id}. It may have been deleted.`;
  if (scene.status === "offline") return `Connection lost${scene.trouble && `: ${scene.trouble}`}. Reconnecting…`;
  if (!scene.latest) return null;
  if (scene.status === "waiting") return "Waiting for the sensor's first frame.";
  return scene.status === "stale" ? `The sensor is quiet: no frame since ${new Date(scene.latest.received * 1000).toLocaleString()}.` : null;
}

function showFigures(parts, { spec, latest }, space) {
  const { stage, missing, detection_count, kappa, budget } = latest;
  const beams = space.beam ? ` · ${formatNumber(spec.shape.reduce((a, b) => a * b) / space.beam.size)} beams` : "";
  setText(parts.about, `${spec.shape.join(" × ")} cells${beams} · ${spec.filter} filter · ${POLICIES[spec.policy.kind]}`);
  setText(parts.stage, `${formatNumber(stage, 15)}${spec.horizon ? ` of ${spec.horizon}` : ""}${missing ? " (missing)" : ""}`);
  setText(parts.count, String(detection_count));
  parts.kappa.parentElement.hidden = spec.policy.kind === "information";
  setText(parts.kappa, kappa === null ? "–" : kappa.toFixed(2));
  setText(parts.budget, budget === null ? "–" : formatNumber(budget, 4));
}

function showKeys(parts, { spec, truth, layers }, space) {
  parts.truthKey.hidden = !truth;
  parts.priorityKey.hidden = !spec.constraints.priority.length;
  parts.blankKey.hidden = !spec.constraints.observable;
  if (!isRadar(spec)) return;
  parts.scale.hidden = !layers;
  scaleOf(layers, spec, space)?.drawKey(parts.scale);
  if (spec.filter !== "tracks") return;
  const seconds = leaderSeconds(spec, space);
  setText(parts.leader, seconds < 60 ? `${formatNumber(seconds)} s ahead` : `${seconds / 60} min ahead`);
}

function showCharts(parts, { stages, latest }, space) {
  if (space.beam) {
    drawSplit(parts.splitChart, stages);
    const whole = Object.values(latest.split ?? {}).reduce((a, b) => a + b, 0);
    for (const purpose of Object.keys(PURPOSES)) {
      setText(parts[`${purpose}Share`], whole ? `${purpose} ${Math.round((100 * latest.split[purpose]) / whole)}%` : purpose);
    }
  } else {
    drawChart(parts.kappaChart, stages, [["kappa", INK.gold, []]], 1);
  }
  drawChart(parts.countChart, stages, [["expected_targets", INK.text, [4, 3]], ["detection_count", INK.blue, []]], 3);
}

/** `depth` is the axis that is looked down when no slice is chosen. */
function offerSlices(parts, grid, depth, chosen) {
  const axes = allAxes(grid);
  const options = axes.map((axis, index) => new Option(`at one ${axis.name}`, index));
  parts.sliceAxis.append(new Option(`most along ${axes[depth].name}`, ""), ...options);
  parts.slicer.hidden = false;
  parts.sliceIndex.hidden = true;
  parts.slicer.onchange = () => {
    const axis = axes[parts.sliceAxis.value];
    parts.sliceIndex.hidden = !axis;
    if (!axis) return chosen([depth]);
    const index = Math.min(Math.max(Math.round(parts.sliceIndex.valueAsNumber) || 0, 0), axis.size - 1);
    Object.assign(parts.sliceIndex, { max: axis.size - 1, value: index });
    chosen([axis.index, index]);
  };
}

export function showScene(view, id, leaving, startAgain) {
  const { content, parts } = fromTemplate("scene-view");
  view.replaceChildren(content);
  setText(parts.name, id);
  let due = false;
  let news = false;
  let generation = null;
  let space = null;
  let selected = null;
  const shown = [];

  function changed() {
    news = true;
    moved();
  }

  /** The view has, which concerns the maps alone. */
  function moved() {
    if (due) return;
    due = true;
    requestAnimationFrame(() => {
      due = false;
      if (!leaving.aborted) draw();
    });
  }

  const select = (number) => ((selected = number), changed());
  const scene = new Scene(id, leaving, changed);
  const viewport = new Viewport(moved, {
    selected: (plane, region) => controls.drawRegion(plane, region),
    picked: (map, place) => map === shown[0].pane.map && (select(map.trackAt(place)), table.reveal(selected)),
  });
  const controls = new Controls(parts, scene, viewport, () => shown.slice(1).map((other) => other.scene));
  const table = new TrackTable(parts, { select, toggle: (number) => controls.toggleMark(number), changed });
  const addPane = (its) => shown.push({ scene: its, pane: new (isRadar(scene.spec) ? RadarPane : Pane)(parts.panes, viewport) });

  function showStatus() {
    setStatus(parts.status, scene.status);
    view.classList.toggle("offline", ["offline", "deleted"].includes(scene.status));
    showBanner(bannerFor(scene));
    if (scene.latest) showWarnings(parts.warning, scene.warnings.texts(scene));
  }

  /** Lay the page out for what cannot change in a scene. */
  function begin({ spec }) {
    generation = spec.generation;
    space = new Space(spec);
    const traits = { radar: isRadar(spec), beams: space.beam, moving: spec.filter === "tracks", bearings: space.azimuth };
    for (const [trait, holds] of Object.entries(traits)) {
      for (const node of view.querySelectorAll(`[data-${holds ? "unless" : "needs"}~="${trait}"]`)) node.remove();
    }
    view.classList.toggle("radar", traits.radar);
    addPane(scene);
    if (spec.shape.length < 3) return;
    offerSlices(parts, spec.grid, scene.slice[0], (slice) => {
      if (slice[0] !== scene.slice[0]) viewport.pointer = viewport.anchor = null;
      shown.forEach((each) => ((each.scene.maps = null), each.scene.ask({ slice })));
    });
  }

  function draw() {
    showStatus();
    if (!scene.spec) return;
    if (!generation) begin(scene);
    if (generation !== scene.spec.generation) return startAgain(); // a new scene under the old id
    if (!scene.maps) return;
    const { spec, slice, layers } = scene;
    if (scene.truth?.baseline && shown.length === 1) {
      addPane(new Scene(scene.truth.baseline, leaving, changed, { slice, layers }));
      view.classList.add("compared");
    }
    const radar = isRadar(spec);
    const plane = planeOf(spec.grid, slice, radar ? space : null);
    for (const each of shown) {
      if (!each.scene.maps || each.scene.spec.shape.join() !== spec.shape.join()) continue;
      const title = shown.length > 1 ? POLICIES[each.scene.spec.policy.kind] : null;
      const choices = { space, beams: parts.beams.checked, selected: each.scene === scene ? selected : null };
      each.pane.draw(each.scene, plane, { scaledAs: spec, title, ...choices });
    }
    if (!news) return;
    news = false;
    showCharts(parts, scene, space);
    showKeys(parts, scene, space);
    table.show(scene, radar ? space.columns(spec) : space.plainColumns(), selected);
    showFigures(parts, scene, space);
    controls.show();
  }

  // On a picture, N and P step through the tracks, and M marks the chosen one.
  parts.panes.onkeydown = ({ key, ctrlKey, metaKey, altKey }) => {
    if (ctrlKey || metaKey || altKey || !isRadar(scene.spec)) return;
    const numbers = scene.tracks.map(({ track }) => track).sort((a, b) => a - b);
    const letter = key.toLowerCase();
    if (letter === "m" && scene.spec.filter === "tracks") controls.toggleMark(selected);
    if (letter === "n") select(numbers.find((number) => number > selected) ?? numbers[0]);
    if (letter === "p") select(numbers.findLast((number) => number < selected) ?? numbers.at(-1));
    if (letter === "n" || letter === "p") table.reveal(selected);
  };
  parts.layer.onchange = () => shown.forEach((each) => each.scene.ask({ layers: parts.layer.value }));
  parts.beams.onchange = changed;
  parts.zoomIn.onclick = () => viewport.zoomBy(2);
  parts.zoomOut.onclick = () => viewport.zoomBy(0.5);
  parts.zoomReset.onclick = () => viewport.zoomBy(0);
  // A warning that comes or goes changes the maps' size too.
  const sizes = new ResizeObserver(changed);
  sizes.observe(parts.panes);
  const clock = setInterval(showStatus, 500);
  leaving.addEventListener("abort", () => (clearInterval(clock), sizes.disconnect()));
}
