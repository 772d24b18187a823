/** The loading, empty and error states that every view shares. */
import { RoomlogError } from "@roomlog/client";
import { button, type Child, fill, h } from "./dom.js";
import { reason } from "./format.js";
import { signOut } from "./session.js";

export const loading = (): HTMLElement =>
  h("div", { class: "state", role: "status" }, h("span", { class: "spinner" }), "Loading…");

export const empty = (title: string, hint?: string): HTMLElement =>
  h("div", { class: "state" }, h("strong", {}, title), hint);

export function failure(thrown: unknown, retry: () => void): HTMLElement {
  const refused = thrown instanceof RoomlogError && thrown.status === 401;
  return h(
    "div",
    { class: "state failed", role: "alert" },
    h("strong", {}, refused ? "The key was refused" : "That did not work"),
    reason(thrown),
    refused ? button("Sign in again", signOut) : button("Try again", retry, { "data-key": "retry" }),
  );
}

/** A place whose content is fetched. Only the latest request's outcome is shown. */
export class Slot {
  readonly element: HTMLElement;
  #latest = 0;

  constructor(className = "") {
    this.element = h("div", { class: className });
  }

  /** Shows the loading state first. */
  async load(fetch: () => Promise<Child[]>): Promise<void> {
    fill(this.element, loading());
    await this.refresh(fetch);
  }

  /** Leaves the old content until the new is there. */
  async refresh(fetch: () => Promise<Child[]>): Promise<void> {
    const request = ++this.#latest;
    const content = await fetch().catch((thrown) => [failure(thrown, () => void this.load(fetch))]);
    if (request === this.#latest) fill(this.element, ...content);
  }
}

/** A line that says how the last action went. */
export class Note {
  readonly element = h("p", { class: "note", role: "status" });

  say(text = "", failed = false): void {
    this.element.textContent = text;
    this.element.classList.toggle("failed", failed);
  }

  /** Runs an action, shows its failure, and returns whether it worked. */
  async attempt(action: () => Promise<unknown>): Promise<boolean> {
    this.say();
    try {
      await action();
      return true;
    } catch (thrown) {
      this.say(reason(thrown), true);
      return false;
    }
  }
}

/** Repeats work, with a pause after each run, until the signal aborts. A hidden tab rests. */
export function poll(signal: AbortSignal, pauseMs: () => number, work: () => Promise<void>): void {
  setTimeout(async () => {
    if (!signal.aborted && !document.hidden) await work();
    if (!signal.aborted) poll(signal, pauseMs, work);
  }, pauseMs());
}
