// Edits that have not been submitted. Their forms outlast a visit to another page, and the end of a session.
// They may hold secrets, so they are kept in memory alone, and the browser asks before it leaves them.

/** By the name of the study that is revised, or by "" for a new one: its form's `node`, and `isEdited`. */
export const forms = new Map();

export function unsent() {
  return [...forms.keys()].filter((name) => forms.get(name).isEdited());
}

addEventListener("beforeunload", (event) => unsent().length > 0 && event.preventDefault());
