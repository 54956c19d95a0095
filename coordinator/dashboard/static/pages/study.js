// One study, live. The summary is polled; a view is read again only while its stamp is behind the summary's.

import { call, changes, studyPath } from "../api.js";
import { button, empty, fill, h } from "../dom.js";
import { poll } from "../poll.js";
import { board } from "../study/board.js";
import { controls } from "../study/controls.js";
import { steering } from "../study/steering.js";

// Each group is read in turn, and beside the other, so that a model being fitted delays nothing else.
const GROUPS = [
  ["best", "progress", "failures", "timeline"],
  ["importance", "designs"],
];

export function studyPage({ signal, name, viewer }) {
  const path = studyPath(name);
  let steer, shown;
  const node = h("div");
  const [readSummary, readView] = [changes(10), changes()];
  const stamps = {};
  let latest;
  const behind = (view) => stamps[view] !== stamps.summary && !signal.aborted;

  const followers = GROUPS.map((views) =>
    poll(signal, async () => {
      for (const view of views.filter(behind)) {
        const data = await readView(`${path}/views/${view}`);
        if (!data) continue;
        stamps[view] = data.stamp;
        shown.update({ [view]: data });
      }
    }),
  );
  followers.push(
    poll(signal, async () => {
      if (behind("table")) stamps.table = await shown.refreshTable();
    }),
  );

  const refresh = poll(signal, async () => {
    const summary = await readSummary(path).catch((error) => {
      if (error.status !== 404) throw error;
      fill(node, h("div.card", empty("No such study", error.message, ". ", h("a", { href: "#/" }, "See all studies"))));
    });
    if (!summary || signal.aborted) return;
    if (shown && Boolean(steer) !== viewer.mayChange(summary.owner)) return rebuild();
    latest = summary;
    shown ??= newBoard();
    const first = !shown.node.isConnected;
    if (first) node.replaceChildren(shown.node);
    stamps.summary = summary.stamp;
    shown.update({ summary });
    drawActions();
    if (first || summary.state !== "running") followers.forEach((hurry) => hurry());
  });

  function newBoard() {
    steer = viewer.mayChange(latest.owner) && steering(name, () => refresh());
    const made = board({
      name,
      live: true,
      signal,
      rebuild,
      steer,
      explore: (topic, query) => call("GET", `${path}/explore/${topic}?${new URLSearchParams(query)}`),
      async page(query) {
        const page = await call("GET", `${path}/evaluations?${new URLSearchParams(query)}`);
        return { ...page, selected: page.selected && members(page.selected) };
      },
      evaluation: (number) => call("GET", `${path}/evaluations/${number}`),
    });
    made.selection.on("choose", drawActions);
    return made;
  }

  function drawActions() {
    const { state, submitted } = latest;
    const add = async () => {
      const { outline, evaluation } = shown.known.best ?? (await call("GET", `${path}/views/best`));
      steer.add(outline, evaluation?.values);
    };
    const revise = h("a.button", { href: `#/submit/${encodeURIComponent(name)}`, "data-key": "revise" }, "Revise…");
    const changing = steer && [
      controls(latest, refresh),
      state !== "cancelled" && button("Add a design…", add),
      h(
        "span.joined",
        submitted && state !== "cancelled" && revise,
        button("Rename…", steer.rename),
        button("Delete…", steer.remove),
      ),
    ];
    fill(shown.actions, changing, downloads(name, shown.selection.chosen, steer));
  }

  return node;
}

function rebuild() {
  dispatchEvent(new Event("hashchange"));
}

/** The selected designs come as a bit for each number, from the `first` on. */
function members({ count, first, bits }) {
  const bytes = atob(bits);
  return { count, has: (number) => Boolean((bytes.charCodeAt((number - first) >> 3) >> ((number - first) & 7)) & 1) };
}

function downloads(name, chosen, whole) {
  const link = (text, href, title) => h("a.button", { href, title, download: true, "data-key": text }, text);
  const results = `${studyPath(name, "api/v1")}/export?format=`;
  return h(
    "span.joined",
    { role: "group", "aria-label": "Downloads" },
    link("↓ CSV", `${results}csv`, "Download every result as CSV"),
    link("JSON", `${results}json`, "Download every result as JSON"),
    link(
      "Report",
      `${studyPath(name)}/report.html${chosen == null ? "" : `?number=${chosen}`}`,
      "Download this page as one file",
    ),
    whole && link("Archive", `${studyPath(name, "api/v1")}/archive`, "Download the whole study, to import it elsewhere"),
  );
}
