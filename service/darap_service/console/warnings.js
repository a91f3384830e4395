// The service's warnings, for an operator.

import { element } from "./dom.js";

// One frame's warning would be gone before anyone could read it.
const SECONDS_SHOWN = 10;
const POOR_TABLE = "This scene is unlike those that the policy was tuned for, so targets may be found later than they could be.";

export class Warnings {
  #recent = new Map();

  /** Of a `stage` event or a snapshot. */
  note({ stage, warnings }) {
    for (const { code, detail } of warnings) this.#recent.set(code, { stage, detail, heard: performance.now() });
  }

  texts({ spec, latest }) {
    const texts = spec.table?.warning ? [POOR_TABLE] : [];
    for (const [code, { stage, detail, heard }] of this.#recent) {
      const past = stage !== latest.stage;
      if (past && performance.now() - heard > 1000 * SECONDS_SHOWN) this.#recent.delete(code);
      else texts.push(sentence(detail) + (past && stage ? ` (Stage ${stage})` : ""));
    }
    return texts;
  }
}

function sentence(detail) {
  const text = detail.replaceAll("`", "").trim();
  return text.replace(/^[a-z](?=[a-z]*\s)/, (letter) => letter.toUpperCase()) + (/[.!?]$/.test(text) ? "" : ".");
}

export function showWarnings(list, texts) {
  if (list.textContent === texts.join("")) return;
  list.replaceChildren(...texts.map((text) => element("li", text)));
}
