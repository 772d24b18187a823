/** Pieces of page that several views use. */
import { button, type Child, h } from "./dom.js";

export function card(title: string, tools: Child, ...body: Child[]): HTMLElement {
  return h("section", { class: "card", "aria-label": title }, h("header", {}, h("h2", {}, title), tools), ...body);
}

export function heading(title: string, summary: string, ...tools: Child[]): HTMLElement {
  const words = h("div", {}, h("h1", {}, title), h("p", {}, summary));
  return h("div", { class: "heading" }, words, h("div", { class: "tools" }, ...tools));
}

export function tiles(...figures: [label: string, value: string][]): HTMLElement {
  const tile = ([label, value]: [string, string]) => h("div", {}, h("dt", {}, label), h("dd", {}, value));
  return h("dl", { class: "tiles" }, ...figures.map(tile));
}

export const code = (text: string): HTMLElement => h("code", {}, text);

export const tag = (text: string, tone = ""): HTMLElement => h("span", { class: `tag ${tone}` }, text);

/** A coloured initial. The same name always has the same colour. */
export function avatar(name: string): HTMLElement {
  const letters = [...name];
  const element = h("span", { class: "avatar", "aria-hidden": "true" }, letters[0]?.toUpperCase());
  const hue = letters.reduce((sum, letter) => (sum * 37 + (letter.codePointAt(0) ?? 0)) % 360, 0);
  element.style.setProperty("--hue", String(hue));
  return element;
}

export interface Column<Row> {
  title: string;
  cell(row: Row): Child;
  kind?: "numeric" | "prose";
}

export function tableRow<Row>(columns: Column<Row>[], row: Row): HTMLElement {
  return h("tr", {}, ...columns.map((column) => h("td", { class: column.kind }, column.cell(row))));
}

/** Makes a table that scrolls by itself, also from the keyboard. */
export function tableFrame<Row>(label: string, columns: Column<Row>[], body: HTMLElement): HTMLElement {
  const titles = columns.map((column) => h("th", { scope: "col", class: column.kind }, column.title));
  const grid = h("table", {}, h("thead", {}, h("tr", {}, ...titles)), body);
  return h("div", { class: "table", role: "region", "aria-label": label, tabindex: 0, "data-key": label }, grid);
}

export function table<Row>(label: string, columns: Column<Row>[], rows: Row[]): HTMLElement {
  return tableFrame(label, columns, h("tbody", {}, ...rows.map((row) => tableRow(columns, row))));
}

export const pageSize = 50;

/** Links to the pages around one that began at an offset and had some rows. A list of one page gets none. */
export function pager(offset: number, rows: number, go: (offset: number) => void): Child {
  if (offset === 0 && rows < pageSize) return null;
  return h(
    "div",
    { class: "pager" },
    button("Previous", () => go(offset - pageSize), { disabled: offset === 0, "data-key": "previous" }),
    button("Next", () => go(offset + pageSize), { disabled: rows < pageSize, "data-key": "next" }),
  );
}
