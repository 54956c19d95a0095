// The server advises in the command line's words. Where a page has a control for the same thing, it names that.

const CONTROLS = [
  [/Add --revise( \(over HTTP, \?revise=true\))?/, "Tick Revise"],
  [/add --revise/, "tick Revise"],
  [/\(for a stored study, with --revise\)/, "under “Revise…”"],
  [/run it with --revise/, "revise it"],
  [/say so with --harmless/, "choose Revise…, tick Harmless and submit"],
  [/`evosift rerun .*? --stale` runs/, "You can run"],
  [/`evosift rerun .*? --stale`/, "“Run the stale ones again…”"],
  [/`evosift rerun[^`]*` runs it again/, "open that evaluation and choose “Run again”"],
  [/.* has no stale result to run again.*/, "Each stale design has been run again, or is waiting for that."],
  [/run more with `evosift add`/, "run more with “Add a design…”"],
  [/run `evosift verify`/, "choose “Verify…”"],
  [/add it to attachments, as `evosift submit` does/, "add it with “Add files…”, or use “Open its folder…”"],
  [/is not among the attachments/, "is not among the files; add it with “Add files…”"],
  [/list it under files, and send it/, "list it under files, and add it with “Add files…”"],
  [/raise its budget to go on/, "choose Extend… to go on"],
  [/send a token, as `Authorization: Bearer TOKEN`/, "You are signed out. Reload the page, and sign in"],
];

/** A study that was not `submitted` is revised from its own folder, and so by the command line. */
export function inPageWords(text, submitted = true) {
  const applies = ([pattern]) => submitted || !/--revise|--harmless/.test(pattern.source);
  return CONTROLS.filter(applies)
    .reduce((said, [pattern, words]) => said.replace(pattern, words), text)
    .replace("say so with --harmless", "give `evosift run --harmless` in the study's folder");
}
