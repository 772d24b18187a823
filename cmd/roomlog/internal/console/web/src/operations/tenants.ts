/** The list of tenants, and the making of one. */
import type { Tenant } from "@roomlog/client";
import { operator } from "../api.js";
import { button, fill, form, h } from "../dom.js";
import { moment, number } from "../format.js";
import { type Column, card, code, pager, pageSize, table } from "../parts.js";
import { signIn } from "../session.js";
import { empty, Note, Slot } from "../states.js";

const columns: Column<Tenant>[] = [
  { title: "Name", kind: "prose", cell: (t) => t.name },
  { title: "Id", cell: (t) => code(t.tenant_id) },
  { title: "Created", cell: (t) => moment(t.created_at) },
  { title: "Rate limit", cell: (t) => (t.rate_limit ? `${number(t.rate_limit)} a second` : "default") },
  { title: "Webhook", kind: "prose", cell: (t) => t.webhook_url ?? "none" },
];

export function tenants(): HTMLElement {
  const [list, note, fresh] = [new Slot(), new Note(), h("div", { role: "status" })];
  const name = h("input", {
    required: true,
    placeholder: "Name",
    "aria-label": "Name of a new tenant",
    maxlength: 256,
  });
  const show = (offset: number) =>
    void list.load(async () => {
      const page = await operator().listTenants({ limit: pageSize, offset });
      return [
        page.length > 0 ? table("Tenant list", columns, page) : empty("No tenants"),
        pager(offset, page.length, show),
      ];
    });
  const create = () =>
    note.attempt(async () => {
      const { api_key: key } = await operator().createTenant(name.value.trim());
      name.value = "";
      const open = button("Sign in with it", () => signIn("tenant", key));
      fill(
        fresh,
        h("p", { class: "banner good" }, "Copy the new tenant's key, which is shown only now: ", code(key), " ", open),
      );
      show(0);
    });
  show(0);
  return card(
    "Tenants",
    form({ class: "tools" }, create, name, h("button", {}, "Create tenant")),
    note.element,
    fresh,
    list.element,
  );
}
