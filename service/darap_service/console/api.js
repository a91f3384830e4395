// Calls to the service. The token stays in this tab, and never goes into a URL.

const TOKEN = "darap-token";
let signingIn = null;

export class Refusal extends Error {
  constructor(status, detail) {
    super(detail);
    this.status = status;
  }
}

function signIn(reason) {
  const dialog = document.getElementById("sign-in");
  signingIn ??= new Promise((resolve) => {
    document.getElementById("sign-in-reason").textContent = reason;
    dialog.showModal();
    dialog.onclose = () => {
      const form = dialog.querySelector("form");
      // Anything else could not travel in a header, and is no token either.
      sessionStorage.setItem(TOKEN, form.token.value.trim().replace(/[^!-~]/g, "?"));
      form.reset();
      signingIn = null;
      resolve();
    };
  });
  return signingIn;
}

export async function request(path, method = "GET", body = undefined) {
  for (;;) {
    const token = sessionStorage.getItem(TOKEN);
    const headers = { "Content-Type": "application/json", Accept: "application/json" };
    if (token) headers.Authorization = `Bearer ${token}`;
    const options = { method, headers, body: JSON.stringify(body), signal: AbortSignal.timeout(15000) };
    const response = await fetch(`v1/${path}`, options);
    if (response.ok) return response.json();
    if (response.status !== 401) {
      const problem = await response.json().catch(() => ({}));
      throw new Refusal(response.status, problem.detail ?? `the service answered ${response.status}`);
    }
    await signIn(token ? "That token was not accepted." : "This service needs a token.");
  }
}

export const scenePath = (id) => `scenes/${encodeURIComponent(id)}`;

export function openSocket(path, query) {
  const url = new URL(`v1/${path}?${new URLSearchParams(query)}`, document.baseURI);
  url.protocol = url.protocol.replace("http", "ws");
  const token = sessionStorage.getItem(TOKEN);
  const encoded = token && btoa(token).replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
  return new WebSocket(url, token ? ["darap", `bearer.${encoded}`] : ["darap"]);
}
