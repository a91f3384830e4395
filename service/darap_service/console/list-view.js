// The list of scenes.

import { Refusal, request } from "./api.js";
import { element, formatNumber, fromTemplate, pause, setStatus, setText, showBanner } from "./dom.js";

function newRow(id) {
  const link = element("a", id);
  link.href = `#/scenes/${id}`;
  const cells = [link, element("span"), "", "", "", ""].map((content) => element("td", content));
  return element("tr", ...cells);
}

function fill(row, scene) {
  setStatus(row.cells[1].firstChild, scene.stage === 0 ? "waiting" : scene.status);
  const texts = scene.shape
    ? [scene.shape.join(" × "), ...[scene.stage, scene.rate, scene.detection_count].map((n) => formatNumber(n))]
    : [scene.detail, "", "", ""];
  texts.forEach((text, index) => setText(row.cells[index + 2], text));
}

export async function showList(view, leaving) {
  const { content, parts } = fromTemplate("list-view");
  view.replaceChildren(content);
  let after = "";
  let next = null;

  async function refresh() {
    try {
      const page = await request(`scenes?${new URLSearchParams({ after })}`);
      if (leaving.aborted) return;
      // Rows stay in place where they can, so that the keyboard's focus does too.
      const ids = page.scenes.map((scene) => scene.id);
      const nameOf = (row) => row?.cells[0].textContent;
      for (const row of [...parts.rows.rows]) if (!ids.includes(nameOf(row))) row.remove();
      page.scenes.forEach((scene, index) => {
        const there = parts.rows.rows[index];
        if (nameOf(there) !== scene.id) parts.rows.insertBefore(newRow(scene.id), there ?? null);
        fill(parts.rows.rows[index], scene);
      });
      next = page.next;
      parts.empty.hidden = ids.length > 0;
      parts.next.hidden = !next;
      parts.first.hidden = !after;
      showBanner(null);
    } catch (error) {
      const cause = error instanceof Refusal ? error.message : "the service does not answer";
      if (!leaving.aborted) showBanner(`Connection lost: ${cause}. Trying again…`);
    }
  }

  const turnTo = (page) => ((after = page), refresh());
  parts.next.onclick = () => turnTo(next);
  parts.first.onclick = () => turnTo("");
  while (!leaving.aborted) {
    await refresh();
    await pause(1);
  }
}
