// Asking for the token.

import { signIn } from "../api.js";
import { h, prose } from "../dom.js";

const WHERE =
  "The server's operator gives you one with `evosift token add`. " +
  "The server's own is `EVOSIFT_TOKEN`, or is kept in a .token file beside the database.";

export function signInPage({ problem, done }) {
  const error = h("p.error", { id: "token-error", role: "alert" }, problem);
  const field = h("input", {
    id: "token",
    type: "password",
    required: true,
    autofocus: true,
    autocomplete: "current-password",
    "aria-describedby": error.id,
  });

  async function onsubmit(event) {
    event.preventDefault();
    try {
      await signIn(field.value.trim().replace(/^.*#token=/, ""));
      done();
    } catch (refusal) {
      error.textContent = refusal.status === 401 ? "That is not this server's token." : `${refusal.message}.`;
      field.ariaInvalid = "true";
      field.select();
    }
  }

  return h(
    "form.card.sign-in",
    { onsubmit },
    h("h1", "Sign in"),
    h("p.muted", "Open the link that ", h("code", "evosift serve"), " printed, or give your token. "),
    h("label", { for: field.id }, "Token"),
    field,
    error,
    h("button.primary", "Sign in"),
    h("p.note", prose(WHERE)),
  );
}
