// The address's fragment chooses the view: #/ or #/scenes/ID.

import { showBanner } from "./dom.js";
import { showList } from "./list-view.js";
import { showScene } from "./scene-view.js";

let leaving = new AbortController();

function route() {
  leaving.abort();
  leaving = new AbortController();
  showBanner(null);
  const view = document.getElementById("view");
  view.className = "";
  const id = location.hash.match(/^#\/scenes\/([\w.+-]+)$/)?.[1];
  document.title = `${id ?? "Scenes"} · darap`;
  if (id) showScene(view, id, leaving.signal, route);
  else showList(view, leaving.signal);
}

addEventListener("hashchange", route);
route();
