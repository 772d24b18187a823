/** Chat: two of the tenant's users side by side. */

import { backend } from "../api.js";
import { field, fill, form, h } from "../dom.js";
import { heading } from "../parts.js";
import { recall, remember, type Side } from "../session.js";
import { Note } from "../states.js";
import { pane } from "./pane.js";

export function chatView(signal: AbortSignal): HTMLElement {
  return h(
    "div",
    { class: "view full" },
    heading("Chat", "Two users, each on a socket of their own. Take one offline, write to them, and bring them back."),
    h("div", { class: "panes" }, seat("left", signal), seat("right", signal)),
  );
}

/** One side, which holds a user's pane or asks who that is. */
function seat(side: Side, signal: AbortSignal): HTMLElement {
  const element = h("section", { class: "card pane", "aria-label": `${side} user` });
  let stay = new AbortController();
  const seatUser = (user: string) => {
    stay.abort();
    stay = new AbortController();
    remember(side, user);
    const life = AbortSignal.any([signal, stay.signal]);
    fill(element, ...(user ? pane(user, life, () => seatUser("")) : [chooser(seatUser)]));
    element.querySelector<HTMLElement>("input, button")?.focus();
  };
  seatUser(recall(side));
  return element;
}

/** Nobody is chosen by default: to be a user is to read their messages and take their notifications. */
function chooser(choose: (user: string) => void): HTMLElement {
  const input = h("input", { required: true, autocomplete: "off", autocapitalize: "off", spellcheck: "false" });
  const note = new Note();
  const submit = async () => {
    const user = input.value.trim();
    if (await note.attempt(() => backend().createToken(user))) choose(user);
  };
  return h(
    "div",
    { class: "state" },
    h("strong", {}, "Who sits here?"),
    "Any id will do: users exist from their first mention. You act as them, so what you open is marked as read.",
    form({ class: "row" }, submit, field("User id", input), h("button", { class: "primary" }, "Connect")),
    note.element,
  );
}
