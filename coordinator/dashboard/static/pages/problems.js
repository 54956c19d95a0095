// A refused study's problems, each beside the line or the files that it is about.

import { button, fill, h, prose } from "../dom.js";

const ABOUT_FILES = /^(attachments|evaluator\.(files|templates|links)|(warm_)?start\.csv)/;

/** `text` is the study file's editor. `show` takes an error, or nothing. */
export function problemLists(text) {
  const [ofText, ofFiles] = ["study-errors", "file-errors"].map((id) => h("div.error", { id, role: "alert" }));

  function show(error) {
    const problems = error ? error.message.split("\n").map((line) => problemOf(line, error.problems)) : [];
    const placed = problems.map(({ field, message }) => {
      const line = Number(/^line (\d+)/.exec(message)?.[1]) || text.lineOf(field);
      const link = line && button(`Line ${line}`, () => text.goTo(line), { class: "link" });
      const place = field.replace(/^attachments\.?/, "");
      const cause = prose(message.replace(/^line \d+(, |: )/, ""));
      return {
        line,
        list: ABOUT_FILES.test(field) ? ofFiles : ofText,
        node: h("p", link, " ", place && [h("code", place), ": "], cause),
      };
    });
    text.mark(placed.map(({ line }) => line));
    for (const each of [ofText, ofFiles]) {
      fill(
        each,
        placed.filter(({ list }) => list === each).map(({ node }) => node),
      );
    }
    placed[0]?.list.scrollIntoView({ block: "nearest" });
  }

  return { ofText, ofFiles, show };
}

/** An error's message has a line for each problem, and those that have a field begin with it. */
function problemOf(line, problems = []) {
  const [, field = "", message] = /^(?:(evaluator\.\w+|attachments): )?(.*)/.exec(line);
  return problems.find((problem) => line === `${problem.field}: ${problem.message}`) ?? { field, message };
}
