// The page of one scene.

import { drawChart } from "./chart.js";
import { Controls } from "./controls.js";
import { element, formatNumber, fromTemplate, setStatus, setText, showBanner } from "./dom.js";
import { INK } from "./paint.js";
import { Pane, effortScale } from "./pane.js";
import { allAxes, axisTitle, planeOf } from "./plane.js";
import { Scene } from "./scene.js";
import { Viewport } from "./viewport.js";

const MOST_ROWS = 200;
const POLICIES = { darap: "D-ARAP", uniform: "Uniform effort", online_rollout: "Online rollout", fixed: "Fixed κ", myopic: "Myopic", search: "Search" };

function bannerFor(scene) {
  if (scene.status === "deleted") return `There is no scene ${scene.id}. It may have been deleted.`;
  if (scene.status === "offline") return `Connection lost${scene.trouble && `: ${scene.trouble}`}. Reconnecting…`;
  if (scene.status !== "stale" || !scene.latest) return null;
  if (!scene.latest.stage) return "Waiting for the sensor's first frame.";
  return `The sensor is quiet: no frame since ${new Date(scene.latest.time * 1000).toLocaleString()}.`;
}

function showFigures(parts, { spec, latest }) {
  const { stage, missing, detection_count, kappa, budget } = latest;
  setText(parts.about, `${spec.shape.join(" × ")} cells · ${spec.filter} filter · ${POLICIES[spec.policy.kind]}`);
  setText(parts.stage, `${formatNumber(stage, 15)}${spec.horizon ? ` of ${spec.horizon}` : ""}${missing ? " (missing)" : ""}`);
  setText(parts.count, String(detection_count));
  setText(parts.kappa, kappa === null ? "–" : kappa.toFixed(2));
  setText(parts.budget, budget === null ? "–" : formatNumber(budget, 4));
  parts.warning.hidden = !spec.table?.warning;
  setText(parts.warning, spec.table?.warning ?? "");
}

function showTracks(parts, scene) {
  const titles = ["Track", ...allAxes(scene.spec.grid).map(axisTitle), "p", "Ampl.", "State"];
  parts.trackHead.replaceChildren(...titles.map((title) => element("th", title)));
  const rows = scene.tracks.slice(0, MOST_ROWS).sort((a, b) => a.track - b.track).map((track) => {
    const state = track.unseen ? "coasting" : track.confirmed ? "confirmed" : "tentative";
    const position = track.position.map((value) => formatNumber(value, 5));
    const cells = [String(track.track), ...position, track.probability.toFixed(2), track.amplitude.toPrecision(3), state];
    return element("tr", ...cells.map((text) => element("td", text)));
  });
  parts.trackRows.replaceChildren(...rows);
}

function offerSlices(parts, grid, chosen) {
  const axes = allAxes(grid);
  const options = axes.map((axis, index) => new Option(`at one ${axis.name}`, index));
  parts.sliceAxis.append(new Option(`most along ${axes[0].name}`, ""), ...options);
  parts.slicer.hidden = false;
  parts.sliceIndex.hidden = true;
  parts.slicer.onchange = () => {
    const axis = axes[parts.sliceAxis.value];
    parts.sliceIndex.hidden = !axis;
    if (!axis) return chosen(null);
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
  let generation = null;

  function changed() {
    if (due) return;
    due = true;
    requestAnimationFrame(() => {
      due = false;
      if (!leaving.aborted) draw();
    });
  }

  const viewport = new Viewport(changed, (plane, region) => controls.drawRegion(plane, region));
  const shown = [{ scene: new Scene(id, leaving, changed), pane: new Pane(parts.panes, viewport) }];
  const { scene } = shown[0];
  const controls = new Controls(parts, scene, viewport, () => shown.slice(1).map((other) => other.scene));

  function showStatus() {
    setStatus(parts.status, scene.status);
    view.classList.toggle("offline", ["offline", "deleted"].includes(scene.status));
    showBanner(bannerFor(scene));
  }

  function draw() {
    showStatus();
    if (!scene.spec) return;
    if (!generation && scene.spec.shape.length === 3) {
      offerSlices(parts, scene.spec.grid, (slice) => {
        if ((slice?.[0] ?? 0) !== (scene.slice?.[0] ?? 0)) viewport.pointer = viewport.anchor = null;
        shown.forEach((each) => ((each.scene.maps = null), each.scene.showSlice(slice)));
      });
    }
    generation ??= scene.spec.generation;
    if (generation !== scene.spec.generation) return startAgain(); // a new scene under the old id
    if (!scene.maps) return;
    if (scene.truth?.baseline && shown.length === 1) {
      shown.push({ scene: new Scene(scene.truth.baseline, leaving, changed), pane: new Pane(parts.panes, viewport) });
      view.classList.add("compared");
    }
    const plane = planeOf(scene.spec.grid, scene.slice);
    for (const each of shown) {
      if (!each.scene.maps || each.scene.spec.shape.join() !== scene.spec.shape.join()) continue;
      const title = shown.length > 1 ? POLICIES[each.scene.spec.policy.kind] : null;
      each.pane.draw(each.scene, plane, effortScale(scene.spec), title);
    }
    parts.truthKey.hidden = !scene.truth;
    parts.priorityKey.hidden = !scene.spec.constraints.priority.length;
    parts.blankKey.hidden = !scene.spec.constraints.observable;
    showFigures(parts, scene);
    showTracks(parts, scene);
    controls.show();
    drawChart(parts.kappaChart, scene.stages, [["kappa", INK.gold, []]], 1);
    drawChart(parts.countChart, scene.stages, [["expected_targets", INK.text, [4, 3]], ["detection_count", INK.blue, []]], 3);
  }

  parts.zoomIn.onclick = () => viewport.zoomBy(2);
  parts.zoomOut.onclick = () => viewport.zoomBy(0.5);
  parts.zoomReset.onclick = () => viewport.zoomBy(0);
  addEventListener("resize", changed, { signal: leaving });
  const clock = setInterval(showStatus, 500);
  leaving.addEventListener("abort", () => clearInterval(clock));
}
