// In a report: the images that were collected from a design, and the names of the files that it does not hold.

import { card, fill, h } from "../dom.js";

/** `files` are those of evaluation `number`'s design. */
export function imagesCard({ files, number }) {
  const { node, body, note } = card("files", `Files of evaluation ${number}`);
  node.classList.add("whole");
  const title = (file) => (file.case ? `${file.name} (${file.case})` : file.name);
  const figure = (file) =>
    h("figure", h("img", { src: file.address, alt: title(file) }), h("figcaption.muted", title(file)));
  const left = files.filter((file) => !file.address);
  fill(body, h("div.images", files.filter((file) => file.address).map(figure)));
  fill(
    note,
    left.length > 0 && h("span", `Not in this report: ${left.map(title).join(", ")}.`),
    h("span", "A report holds up to 4 MB of one design's images. The study itself has every file."),
  );
  return { node, needs: ["summary"], update: () => (node.hidden = !files.length) };
}
