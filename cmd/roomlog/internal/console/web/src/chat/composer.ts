/** The box in which messages are written and edited. */
import type { Message } from "@roomlog/client";
import { button, fill, form, h } from "../dom.js";
import type { Note } from "../states.js";
import type { Account } from "./account.js";
import type { Conversation } from "./conversation.js";

const typingRepeatMs = 2500;

export class Composer {
  readonly element: HTMLElement;
  readonly #input = h("textarea", { rows: 1, dir: "auto", placeholder: "Write a message" });
  readonly #submit = h("button", { class: "primary" });
  readonly #hint = h("div", { class: "hint" });
  readonly #cancel = button("Cancel", () => this.#setEditing(undefined), { class: "link" });
  readonly #drafts = new WeakMap<Conversation, string>();
  #room: Conversation | undefined;
  #editing: Message | undefined;
  #typedAt = 0;

  constructor(
    private readonly account: Account,
    private readonly note: Note,
  ) {
    this.#input.ariaLabel = `Message as ${account.user}`;
    this.#input.addEventListener("input", () => this.#typed());
    this.#input.addEventListener("keydown", (event) => this.#key(event));
    const row = form({}, () => void this.#send(), this.#input, this.#submit);
    this.element = h("div", { class: "composer" }, this.#hint, row);
  }

  render(): void {
    if (this.#room !== this.account.current) {
      this.#room = this.account.current;
      this.#setEditing(undefined);
    }
    const typists = this.#room?.typists ?? [];
    const typing = typists.length > 0 && `${typists.join(", ")} ${typists.length > 1 ? "are" : "is"} typing…`;
    fill(this.#hint, ...(this.#editing ? [`Editing #${this.#editing.seq} `, this.#cancel] : [typing]));
    this.#submit.textContent = this.#editing ? "Save" : "Send";
    this.#submit.disabled = this.#editing !== undefined && !this.account.online;
  }

  edit(message: Message): void {
    this.#setEditing(message);
    this.#input.focus();
  }

  #setEditing(message: Message | undefined): void {
    this.#editing = message;
    this.#input.value = message?.content ?? (this.#room && this.#drafts.get(this.#room)) ?? "";
    this.render();
  }

  #typed(): void {
    if (!this.#room || this.#editing) return;
    this.#drafts.set(this.#room, this.#input.value);
    const typing = this.#input.value !== "";
    if (typing && Date.now() - this.#typedAt < typingRepeatMs) return;
    this.#typedAt = typing ? Date.now() : 0;
    this.account.inbox.setTyping(this.#room.roomId, typing);
  }

  #key(event: KeyboardEvent): void {
    if (event.isComposing) return;
    if (event.key === "Escape") this.#setEditing(undefined);
    if (event.key === "Enter" && !event.shiftKey) {
      event.preventDefault();
      this.#submit.click();
    }
    if (event.key === "ArrowUp" && this.#input.value === "") {
      event.preventDefault();
      const last = this.#room?.messages.findLast((m) => m.sender_id === this.account.user && !m.deleted);
      if (last) this.edit(last);
    }
  }

  async #send(): Promise<void> {
    const [room, editing, text] = [this.#room, this.#editing, this.#input.value];
    if (!room || text.trim() === "") return;
    if (editing) {
      const saved = await this.note.attempt(() =>
        this.account.inbox.api.editMessage(room.roomId, editing.message_id, text),
      );
      if (saved && this.#editing === editing) this.#setEditing(undefined);
      return;
    }
    this.#input.value = "";
    this.#typed();
    if (await this.note.attempt(() => this.account.send(room, text))) return;
    // A refused text goes back before whatever has been written since.
    this.#drafts.set(room, [text, this.#drafts.get(room)].filter(Boolean).join("\n"));
    if (!this.#editing) this.#setEditing(undefined);
  }
}
