/** The console's only way to make elements. A string always becomes a text node, and never markup. */

export type Child = Node | string | false | null | undefined;
type Attributes = Record<string, string | number | boolean | undefined | ((event: Event) => void)>;

/** Makes an element. A function is a listener, named as in `onclick`; false and undefined leave an attribute out. */
export function h<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  attributes: Attributes = {},
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name.slice("on".length), value);
    else if (value !== undefined && value !== false) element.setAttribute(name, value === true ? "" : String(value));
  }
  element.append(...present(children));
  return element;
}

function present(children: Child[]): (Node | string)[] {
  return children.filter((child): child is Node | string => Boolean(child));
}

export function button(label: Child, onclick: () => void, attributes: Attributes = {}): HTMLButtonElement {
  return h("button", { type: "button", onclick, ...attributes }, label);
}

export function form(attributes: Attributes, submit: () => void, ...children: Child[]): HTMLFormElement {
  const onsubmit = (event: Event) => {
    event.preventDefault();
    submit();
  };
  return h("form", { ...attributes, onsubmit }, ...children);
}

export function field(label: string, control: HTMLElement): HTMLElement {
  return h("label", { class: "field" }, h("span", {}, label), control);
}

/** Makes a list of choices from pairs of value and label. */
export function select(options: [string, string][], onchange: () => void = () => {}): HTMLSelectElement {
  return h("select", { onchange }, ...options.map(([value, label]) => h("option", { value }, label)));
}

/**
 * Sets an element's children. Nodes that it has already stay where they are, and if the focused
 * control goes, the focus passes to the one with the same `data-key`.
 */
export function fill(parent: Element, ...children: Child[]): void {
  const focused = document.activeElement;
  const key = focused instanceof HTMLElement && parent.contains(focused) ? focused.dataset.key : undefined;
  const nodes = present(children).map((child) => (typeof child === "string" ? new Text(child) : child));
  const kept = new Set(nodes);
  for (const old of [...parent.childNodes]) if (!kept.has(old)) old.remove();
  let next = parent.firstChild;
  for (const node of nodes) {
    if (node === next) next = next.nextSibling;
    else parent.insertBefore(node, next);
  }
  if (key && document.activeElement !== focused) {
    parent.querySelector<HTMLElement>(`[data-key="${CSS.escape(key)}"]`)?.focus({ preventScroll: true });
  }
}

/** Returns a function that renders a list of plain data, and reuses the element of each item that is unchanged. */
export function reusing<Item>(render: (item: Item) => HTMLElement): (items: Item[]) => HTMLElement[] {
  let known = new Map<string, HTMLElement>();
  return (items) => {
    const entries = items.map((item) => {
      const data = JSON.stringify(item);
      return [data, known.get(data) ?? render(item)] as const;
    });
    known = new Map(entries);
    return [...known.values()];
  };
}
