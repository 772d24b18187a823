/** Operations: what the operator sees with the master key, and a tenant with its own. */
import { h } from "../dom.js";
import { heading } from "../parts.js";
import { recall } from "../session.js";
import { keyForm } from "../signin.js";
import { deadLetters } from "./deadletters.js";
import { partitions } from "./partitions.js";
import { tenants } from "./tenants.js";

export function operationsView(signal: AbortSignal): HTMLElement {
  return h(
    "div",
    { class: "view" },
    heading(
      "Operations",
      "Who owns each partition, how far behind the projections are, and what could not be delivered.",
    ),
    ...(recall("master") ? [partitions(signal), tenants()] : [keyForm("master")]),
    recall("tenant") ? deadLetters() : keyForm("tenant"),
  );
}
