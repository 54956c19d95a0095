// A simulator's log, which is followed while its evaluation runs.

import { call, studyPath } from "../api.js";
import { fill, h } from "../dom.js";

const SECONDS = 1;
const CHARACTERS = 200_000;

function plain(log) {
  return log.replace(/\x1b\[[0-9;]*[A-Za-z]/g, "").replace(/\r\n?/g, "\n");
}

/** A log as text, without a terminal's colour codes. It opens at its end, where the cause of a failure is. */
export function logBlock(log) {
  const block = h("pre.log", { tabindex: 0 }, plain(log));
  const watcher = new ResizeObserver(() => {
    if (!block.clientHeight) return;
    block.scrollTop = block.scrollHeight;
    watcher.disconnect();
  });
  watcher.observe(block);
  return block;
}

/** It is read for as long as it is on the page. `ended` is called when the evaluation has ended. */
export function liveLog(name, number, ended) {
  const [block, note] = [h("pre.log", { tabindex: 0, hidden: true }), h("p.note")];
  const node = h("section", h("h3", "Log"), block, note);
  const path = `${studyPath(name, "api/v1")}/evaluations/${number}/log`;

  async function read(query) {
    if (!node.isConnected) return;
    let piece;
    try {
      piece = await call("GET", path + query);
    } catch (error) {
      fill(note, error.message);
      return setTimeout(read, 1000 * SECONDS, query);
    }
    if (!["queued", "running"].includes(piece.state)) return ended();
    const atEnd = block.scrollHeight - block.scrollTop - block.clientHeight < 20;
    if (piece.text) block.textContent = (block.textContent + plain(piece.text)).slice(-CHARACTERS);
    block.hidden = !block.textContent;
    if (atEnd) block.scrollTop = block.scrollHeight;
    fill(note, piece.note ?? (block.hidden ? "The simulator has printed nothing yet." : "New lines appear as they come."));
    setTimeout(read, piece.more ? 0 : 1000 * SECONDS, piece.next ? `?after=${encodeURIComponent(piece.next)}` : "");
  }

  setTimeout(read, 0, "");
  return node;
}
