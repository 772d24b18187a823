/** The frame of the page, and which view is in it. */
import { analyticsView } from "./analytics/view.js";
import { chatView } from "./chat/view.js";
import { button, fill, h } from "./dom.js";
import { operationsView } from "./operations/view.js";
import { roomsView } from "./rooms/view.js";
import { keys, recall, signOut, takeLink } from "./session.js";
import { signInView } from "./signin.js";
import { themeSwitch } from "./theme.js";

const titles = { chat: "Chat", analytics: "Analytics", rooms: "Rooms", operations: "Operations" };
type Name = keyof typeof titles;

const links = Object.entries(titles).map(([name, title]) => h("a", { href: `#${name}` }, title));
const leave = button("Sign out", signOut, { class: "quiet" });
const main = h("main");

let visit = new AbortController();
/** Chat outlives a visit, so that its users stay connected while another view is looked at. */
let chat: { key: string; element: HTMLElement; life: AbortController } | undefined;

function view(name: Name): HTMLElement {
  const key = recall("tenant");
  if (name === "operations" && (key || recall("master"))) return operationsView(visit.signal);
  if (!key) return signInView(recall("master") !== "");
  if (name === "analytics") return analyticsView(visit.signal);
  if (name === "rooms") return roomsView(visit.signal);
  if (!chat) {
    const life = new AbortController();
    chat = { key, life, element: chatView(life.signal) };
  }
  return chat.element;
}

function show(): void {
  visit.abort();
  visit = new AbortController();
  if (chat && chat.key !== recall("tenant")) {
    chat.life.abort();
    chat = undefined;
  }
  const name = (Object.keys(titles) as Name[]).find((known) => location.hash === `#${known}`) ?? "chat";
  for (const link of links) link.setAttribute("aria-current", link.hash === `#${name}` ? "page" : "false");
  leave.hidden = !recall("tenant") && !recall("master");
  document.title = `${titles[name]} · roomlog`;
  fill(main, view(name));
}

takeLink();
const brand = h("span", { class: "brand" }, h("img", { src: "console/logo.svg", alt: "" }), "roomlog");
const tools = h("div", { class: "tools" }, themeSwitch(), leave);
document.body.append(h("header", { class: "top" }, brand, h("nav", { "aria-label": "Views" }, ...links), tools), main);
keys.addEventListener("change", show);
addEventListener("hashchange", () => {
  takeLink();
  show();
});
show();
