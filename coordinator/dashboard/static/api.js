// Calls to the server. Addresses are relative, so the dashboard also works below a proxy's prefix.

const PROOF = `evosift-proof:${location.pathname}`;

/** `status` is 0 if the server did not answer. `problems` pairs fields with causes. */
export class Refusal extends Error {
  constructor(status, { message, problems = [] }) {
    super(message);
    Object.assign(this, { status, problems });
  }
}

async function send(method, path, { body, headers, seconds = 120, asFile = false }) {
  let response, data;
  try {
    headers = { "X-Evosift-Proof": localStorage.getItem(PROOF) ?? "", ...headers };
    response = await fetch(path, { method, body, headers, signal: AbortSignal.timeout(1000 * seconds) });
    data = [204, 304].includes(response.status)
      ? null
      : await (asFile && response.ok ? response.blob() : response.json());
  } catch {
    throw new Refusal(0, { message: "The server cannot be reached" });
  }
  if (response.status === 401) throw new Refusal(401, { message: "You are signed out. Reload the page, and sign in" });
  if (response.status >= 400) throw new Refusal(response.status, data.error ?? { message: response.statusText });
  return { data, headers: response.headers };
}

export async function call(method, path, body) {
  return (await send(method, path, { body })).data;
}

/** Save what only a study's owner may read. A plain link cannot, since it carries no proof of the session. */
export async function download(path) {
  const { data, headers } = await send("GET", path, { asFile: true, seconds: 3600 });
  const href = URL.createObjectURL(new Blob([data], { type: "application/octet-stream" }));
  const name = decodeURIComponent(headers.get("Content-Disposition").split("UTF-8''")[1]);
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(URL.revokeObjectURL, 60_000, href);
}

/** A function that reads a path, and gives null if the answer is the same as the last time. */
export function changes(seconds) {
  const tags = new Map();
  return async (path) => {
    const { data, headers } = await send("GET", path, { seconds, headers: { "If-None-Match": tags.get(path) ?? "" } });
    if (data) tags.set(path, headers.get("ETag"));
    return data;
  };
}

export function studyPath(name, root = "dashboard") {
  return `${root}/studies/${encodeURIComponent(name)}`;
}

export async function signIn(token) {
  if (!/^[ -~]+$/.test(token)) throw new Refusal(401, { message: "the token is wrong" });
  const { data } = await send("POST", "dashboard/session", { headers: { Authorization: `Bearer ${token}` } });
  localStorage.setItem(PROOF, data.proof);
}

export async function signOut() {
  await call("DELETE", "dashboard/session");
  localStorage.removeItem(PROOF);
}
