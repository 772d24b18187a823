/** The forms that ask for a key. */
import { operator, tenantRooms } from "./api.js";
import { field, form, h } from "./dom.js";
import { card } from "./parts.js";
import { type KeyKind, signIn } from "./session.js";
import { Note } from "./states.js";

const kinds = {
  tenant: {
    title: "Sign in to a tenant",
    label: "Tenant API key",
    hint: "For chat, analytics, rooms and dead letters. roomlog dev prints a link that opens its demo tenant.",
    check: (key: string) => tenantRooms({ limit: 1 }, key),
  },
  master: {
    title: "Sign in as the operator",
    label: "Master key",
    hint: "For tenants, partition owners and lag. roomlog dev keeps it in dev.env, as MASTER_API_KEY.",
    check: (key: string) => operator(key).listTenants({ limit: 1 }),
  },
};

export function keyForm(kind: KeyKind, then: () => void = () => {}): HTMLElement {
  const { title, label, hint, check } = kinds[kind];
  const input = h("input", { type: "password", required: true, autocomplete: "off" });
  const note = new Note();
  const submit = async () => {
    const key = input.value.trim();
    if (!(await note.attempt(() => check(key)))) return;
    signIn(kind, key);
    then();
  };
  const send = h("button", { class: "primary" }, "Sign in");
  const fields = form({ class: "row" }, submit, field(label, input), send);
  return card(title, null, h("div", { class: "padded" }, h("p", { class: "muted" }, hint), fields, note.element));
}

export function signInView(hasMasterKey: boolean): HTMLElement {
  return h(
    "div",
    { class: "signin" },
    h("h1", {}, "Welcome to roomlog"),
    h("p", { class: "muted" }, "Keys stay in this tab, and go only to this server."),
    keyForm("tenant"),
    !hasMasterKey && keyForm("master", () => location.assign("#operations")),
  );
}
