/** A ranking, as bars. */
import { h } from "../dom.js";
import { number } from "../format.js";

/** The entries come largest first. */
export function ranking(entries: { name: string; count: number }[]): HTMLElement {
  const most = entries[0]?.count ?? 1;
  const line = ({ name, count }: (typeof entries)[number]) => {
    const bar = h("span", { class: "bar" });
    bar.style.setProperty("--share", String(count / most));
    return h(
      "li",
      {},
      h("span", { class: "name", title: name }, name),
      bar,
      h("span", { class: "numeric" }, number(count)),
    );
  };
  return h("ol", { class: "ranking" }, ...entries.map(line));
}
