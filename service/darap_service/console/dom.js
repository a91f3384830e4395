// Building the page. Text only ever goes in as text, never as markup.

/** A copy of a template, and its elements by their data-part. */
export function fromTemplate(id) {
  const content = document.getElementById(id).content.cloneNode(true);
  const named = [...content.querySelectorAll("[data-part]")];
  return { content, parts: Object.fromEntries(named.map((node) => [node.dataset.part, node])) };
}

export function element(tag, ...children) {
  const node = document.createElement(tag);
  node.append(...children);
  return node;
}

/** Leaves equal text alone, so that a screen reader does not announce it again. */
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export function setStatus(node, status) {
  node.className = `status ${status}`;
  setText(node, status);
}

export function showBanner(text) {
  const banner = document.getElementById("banner");
  banner.hidden = !text;
  setText(banner, text ?? "");
}

const FORMATS = []; // by significant digits; making one is slow

export function formatNumber(value, digits = 3) {
  const size = Math.abs(value);
  if (size !== 0 && (size < 1e-3 || size >= 1e9)) return value.toExponential(1).replace(".0", "");
  const kept = size >= 10 ** digits ? 0 : digits;
  FORMATS[kept] ??= new Intl.NumberFormat("en", kept ? { maximumSignificantDigits: kept } : { maximumFractionDigits: 0 });
  return FORMATS[kept].format(value);
}

export const pause = (seconds) => new Promise((resolve) => setTimeout(resolve, seconds * 1000));
