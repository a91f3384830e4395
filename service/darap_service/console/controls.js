// The forms that steer a scene, the regions drawn on its maps, and marks on its tracks.

import { request, scenePath } from "./api.js";
import { setText } from "./dom.js";
import { Space } from "./space.js";

export class Controls {
  #settings = new Map();

  /** `others` gives the scenes that must keep the same budget for a comparison to stay fair. */
  constructor(parts, scene, viewport, others) {
    Object.assign(this, { parts, scene });
    const { budgetForm, policyForm, toolForm, sectorForm } = parts;
    budgetForm.onsubmit = (event) => {
      event.preventDefault();
      const changes = { [budgetForm.unit.value]: budgetForm.amount.valueAsNumber };
      this.#apply("The budget", () => Promise.all([scene, ...others()].map((each) => each.change(changes))));
    };
    budgetForm.unit.onchange = () => this.#showBudget();
    policyForm.onsubmit = (event) => {
      event.preventDefault();
      const kind = policyForm.kind.value;
      const policy = kind === "fixed" ? { kind, kappa: policyForm.kappa.valueAsNumber } : { kind };
      this.#apply("The policy", () => scene.change({ policy }));
    };
    policyForm.kind.onchange = () => (policyForm.kappa.hidden = policyForm.kind.value !== "fixed");
    toolForm.onchange = () => (viewport.drawing = toolForm.tool.value !== "pan");
    toolForm.onsubmit = (event) => event.preventDefault();
    sectorForm.onsubmit = (event) => {
      event.preventDefault();
      const space = new Space(scene.spec);
      const chosen = space.sector(sectorForm.from.valueAsNumber, sectorForm.to.valueAsNumber);
      const { shape } = scene.spec;
      const stride = shape.slice(space.azimuth.index + 1).reduce((a, b) => a * b, 1);
      const all = Array.from({ length: shape.reduce((a, b) => a * b) }, (_, cell) => cell);
      this.#paint("The sector", event.submitter.value, all.filter((cell) => chosen.has(Math.floor(cell / stride) % space.azimuth.size)));
    };
    parts.clear.onclick = () =>
      this.#apply("Clearing the regions", () => scene.change({ constraints: { priority: null, observable: null } }));
  }

  show() {
    const { spec } = this.scene;
    const { budgetForm, policyForm } = this.parts;
    if (this.#shouldFollow(budgetForm, [spec.snr_db, spec.budget])) this.#showBudget();
    if (this.#shouldFollow(policyForm, spec.policy)) {
      policyForm.kind.value = spec.policy.kind;
      if (typeof spec.policy.kappa === "number") policyForm.kappa.value = spec.policy.kappa;
      policyForm.kind.onchange();
    }
  }

  /** A form follows changes to its own setting alone, and never under the operator's fingers. */
  #shouldFollow(form, setting) {
    const [before, now] = [this.#settings.get(form), JSON.stringify(setting)];
    this.#settings.set(form, now);
    return now !== before && !form.contains(document.activeElement);
  }

  #showBudget() {
    const { amount, unit } = this.parts.budgetForm;
    if (this.scene.spec) amount.value = Number(this.scene.spec[unit.value].toPrecision(6));
  }

  toggleMark(number) {
    const track = this.scene.tracks.find((each) => each.track === number);
    if (!track) return;
    const what = track.important ? `Unmarking track ${number}` : `The mark on track ${number}`;
    this.#apply(what, () => this.scene.mark(number, !track.important));
  }

  drawRegion(plane, [[top, bottom], [left, right]]) {
    const cells = [];
    for (let row = top; row <= (plane.waterfall ? top : bottom); row++) {
      for (let column = left; column <= right; column++) cells.push(plane.cells(row % plane.rows.size, column % plane.columns.size));
    }
    this.#paint("The region", this.parts.toolForm.tool.value, cells.flat());
  }

  #paint(what, tool, cells) {
    const { toolForm } = this.parts;
    if (tool === "priority" && !toolForm.reportValidity()) return;
    this.#apply(what, async () => {
      if (!cells.length) throw new Error("no beam points there");
      // Afresh, so that what another operator has just drawn stays.
      const { shape, constraints } = await request(scenePath(this.scene.id));
      const whole = (values) => (values.length ? values : Array(shape.reduce((a, b) => a * b)).fill(values));
      const maps = {};
      if (tool !== "blank") maps.priority = whole(constraints.priority);
      if (tool !== "priority") maps.observable = whole(constraints.observable ?? true);
      const weight = tool === "erase" ? 1 : toolForm.weight.valueAsNumber;
      for (const cell of cells) {
        if (maps.priority) maps.priority[cell] = weight;
        if (maps.observable) maps.observable[cell] = tool === "erase";
      }
      if (maps.priority?.every((value) => value === 1)) maps.priority = null;
      if (maps.observable?.every(Boolean)) maps.observable = null;
      await this.scene.change({ constraints: maps });
    });
  }

  async #apply(what, action) {
    const { outcome } = this.parts;
    try {
      await action();
      outcome.className = "";
      setText(outcome, `${what} applies from the next plan.`);
    } catch (error) {
      outcome.className = "failed";
      setText(outcome, `${what} was not applied: ${error.message}`);
    }
  }
}
