/** The messages of the open room. */
import type { Message } from "@roomlog/client";
import { button, fill, h, reusing } from "../dom.js";
import { empty, type Note } from "../states.js";
import type { Account } from "./account.js";
import type { Conversation } from "./conversation.js";
import { type Actions, type Line, messageLine, pendingLine } from "./message.js";

/** How near the end, in pixels, still counts as being at it. */
const slack = 40;

export class Transcript {
  readonly element: HTMLElement;
  readonly #lines: (lines: Line[]) => HTMLElement[];
  readonly #pending = reusing(([, content]: [string, string]) => pendingLine(content));
  readonly #earlier = button("Earlier messages", () => void this.#loadEarlier(), { class: "quiet earlier" });
  #shown: Conversation | undefined;
  #foundId = "";
  #atEnd = true;
  #lastTop = 0;

  constructor(
    private readonly account: Account,
    private readonly note: Note,
    edit: Actions["edit"],
    signal: AbortSignal,
  ) {
    const { api } = account.inbox;
    const actions: Actions = {
      edit,
      remove: (m) => void note.attempt(() => api.deleteMessage(m.room_id, m.message_id)),
      react: (m, emoji, add) =>
        void note.attempt(() => api[add ? "addReaction" : "removeReaction"](m.room_id, m.message_id, emoji)),
    };
    this.#lines = reusing((line: Line) => messageLine(line, account.user, actions));
    this.element = h("div", {
      class: "transcript",
      role: "log",
      "aria-label": `Messages of ${account.user}`,
      tabindex: 0,
      onscroll: () => this.#scrolled(),
      onkeydown: (event) => this.#step(event as KeyboardEvent),
    });
    // This also tells when the chat view has come back onto the page.
    const sizes = new ResizeObserver(() => this.#settle());
    sizes.observe(this.element);
    signal.addEventListener("abort", () => sizes.disconnect());
    document.addEventListener("visibilitychange", () => this.#settle(), { signal });
  }

  render(): void {
    const { current, online, user } = this.account;
    if (!current) return;
    if (current !== this.#shown) this.#atEnd = true;
    this.#shown = current;
    const readers = [...current.readSeqs].filter(([reader]) => reader !== user);
    const lines = current.messages.map((message, i) => ({
      message,
      online,
      continues: current.messages[i - 1]?.sender_id === message.sender_id && message.seq !== current.gap?.first,
      found: message.message_id === this.#foundId,
      gap: message.seq === current.gap?.first ? current.gap : undefined,
      readBy: readers.filter(([id, seq]) => seq === message.seq && id !== message.sender_id).map(([id]) => id),
    }));
    const all = [...this.#lines(lines), ...this.#pending([...current.pending])];
    this.#earlier.disabled = !online;
    fill(
      this.element,
      current.hasEarlier && this.#earlier,
      ...all,
      all.length === 0 && empty("No messages yet", "Say hello."),
    );
    this.#settle();
  }

  /** Opens a message's room and scrolls to it. */
  async reveal(message: Message): Promise<void> {
    const conversation = await this.account.open(message.room_id);
    while (conversation.hasEarlier && (conversation.messages[0]?.seq ?? 0) > message.seq) {
      if (!(await this.account.loadPage(conversation))) return;
    }
    this.#foundId = message.message_id;
    // After the pane's own drawing, which puts the transcript back on the page.
    setTimeout(() => {
      this.render();
      const line = this.element.querySelector<HTMLElement>(".found");
      if (!line)
        this.note.say(`Message ${message.seq} is too far back to show here. The Rooms view can replay from it.`);
      line?.focus();
      this.#scrolled();
    });
  }

  async #loadEarlier(): Promise<void> {
    const fromEnd = this.element.scrollHeight - this.element.scrollTop;
    if (!this.#shown || !(await this.account.loadPage(this.#shown))) return;
    this.render();
    this.element.scrollTop = this.element.scrollHeight - fromEnd;
  }

  /** Only scrolling up lets go of the end: the list also moves away from it by growing. */
  #scrolled(): void {
    const { scrollHeight, scrollTop, clientHeight } = this.element;
    this.#atEnd = scrollHeight - scrollTop - clientHeight < slack || (this.#atEnd && scrollTop >= this.#lastTop);
    this.#lastTop = scrollTop;
    this.#markRead();
  }

  #settle(): void {
    if (this.#atEnd) this.element.scrollTop = this.element.scrollHeight;
    this.#lastTop = this.element.scrollTop;
    this.#markRead();
  }

  #markRead(): void {
    if (this.#shown && this.#atEnd && this.element.isConnected && !document.hidden) this.account.markRead(this.#shown);
  }

  /** The arrow keys go from message to message, and Tab into the buttons of one. */
  #step(event: KeyboardEvent): void {
    const step = { ArrowUp: -1, ArrowDown: 1 }[event.key];
    if (!step) return;
    event.preventDefault();
    const lines = [...this.element.querySelectorAll<HTMLElement>(".message[data-key]")];
    const at = lines.findIndex((line) => line.contains(document.activeElement));
    (at < 0 ? lines.at(-1) : lines[at + step])?.focus();
  }
}
