// The dashboard: signs in, and shows the page that the address names after its #.

import { call, download, signIn, signOut } from "./api.js";
import { dialog, empty, h, question } from "./dom.js";
import { signInPage } from "./pages/sign-in.js";
import { studiesPage } from "./pages/studies.js";
import { studyPage } from "./pages/study.js";
import { submitPage } from "./pages/submit.js";
import { forms, unsent } from "./pages/unsent.js";
import { workersPage } from "./pages/workers.js";
import { poll } from "./poll.js";

const OWNERS_ONLY = /^api\/v1\/studies\/[^/]+\/(archive|attachments)/;
const main = document.querySelector("main");
const nav = document.querySelector("nav");
let visit = new AbortController();

/** A page is a function from { signal, viewer, name } to its content. `signal` aborts when the user leaves. */
function show(title, page, context = {}) {
  visit.abort();
  visit = new AbortController();
  for (const open of document.querySelectorAll("dialog")) open.close();
  document.title = `${title} · evosift`;
  main.replaceChildren(page({ ...context, signal: visit.signal }));
  (main.querySelector("[autofocus]") ?? main).focus({ preventScroll: true });
  scrollTo(0, 0);
}

function askForToken(problem) {
  nav.hidden = true;
  show("Sign in", signInPage, { problem, done: route });
}

/** `user` is null for the server's own tokens. */
function showAddressed({ access, user }) {
  const mayWrite = access === "write";
  const viewer = { mayWrite, mayChange: (owner) => mayWrite && (user === null || user === owner) };
  const [, section, name] = decoded(location.hash.split("?")[0]).split("/");
  nav.hidden = false;
  document.getElementById("read-only").hidden = mayWrite;
  document.getElementById("user").textContent = user ?? "";
  for (const link of nav.querySelectorAll("a")) {
    link.ariaCurrent = (link.hash === "#/workers") === (section === "workers") ? "page" : null;
  }
  if (section === "workers") show("Workers", workersPage, { viewer });
  else if (section === "submit" && mayWrite) show(name ? `Revise ${name}` : "Submit a study", submitPage, { name });
  else if (section === "studies" && name) show(name, studyPage, { name, viewer });
  else show("Studies", studiesPage, { viewer });
}

function decoded(text) {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

function route() {
  const token = location.hash.startsWith("#token=") && decoded(location.hash.slice("#token=".length));
  if (token !== false) history.replaceState(null, "", "#/");
  show("Loading", ({ signal }) => {
    poll(signal, async () => {
      try {
        if (token) await signIn(token);
        const session = await call("GET", "dashboard/session");
        if (!signal.aborted) showAddressed(session);
      } catch (error) {
        if (error.status !== 401) throw error;
        askForToken(token && "The link's token is not this server's.");
      }
    });
    return h("div.waiting", empty("Connecting…"));
  });
}

async function leave() {
  const answers = [
    ["Stay", false],
    ["Discard it and sign out", true, "danger"],
  ];
  if (unsent().length && !(await question("Sign out?", h("p", "You have an edit that is not submitted."), answers)))
    return;
  try {
    await signOut();
    forms.clear();
    askForToken();
  } catch (error) {
    dialog("Still signed in", h("p", error.message));
  }
}

// What follows a ? is the view within a page, which that page follows itself.
addEventListener("hashchange", ({ oldURL, newURL }) => {
  const pageOf = (address) => new URL(address).hash.split("?")[0];
  if (!oldURL || pageOf(oldURL) !== pageOf(newURL)) route();
});
addEventListener("click", (event) => {
  const link = event.target.closest("a[download]");
  if (!OWNERS_ONLY.test(link?.getAttribute("href"))) return;
  event.preventDefault();
  if (link.ariaDisabled) return;
  link.ariaDisabled = "true";
  download(link.href)
    .catch((error) => dialog("Nothing was downloaded", h("p", error.message)))
    .finally(() => (link.ariaDisabled = null));
});
addEventListener("signed-out", () => askForToken("The session has ended. Sign in again."));
document.getElementById("sign-out").addEventListener("click", leave);
route();
