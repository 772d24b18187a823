/** Search in a user's rooms. */
import type { Message } from "@roomlog/client";
import { button, type Child, form, h } from "../dom.js";
import { moment, roomTitle } from "../format.js";
import { pager, pageSize } from "../parts.js";
import { empty, Slot } from "../states.js";
import type { Account } from "./account.js";

export class Search {
  readonly input = h("input", { type: "search", placeholder: "Search", maxlength: 256 });
  readonly form = form({ role: "search" }, () => this.#run(this.input.value.trim(), 0), this.input);
  readonly results = new Slot("results");
  isOpen = false;

  constructor(
    private readonly account: Account,
    private readonly changed: () => void,
    private readonly reveal: (hit: Message) => void,
  ) {
    this.input.ariaLabel = `Search as ${account.user}`;
    this.input.addEventListener("input", () => this.input.value === "" && this.close());
    for (const element of [this.input, this.results.element]) {
      element.addEventListener("keydown", (event: Event) => (event as KeyboardEvent).key === "Escape" && this.close());
    }
  }

  close(): void {
    this.isOpen = false;
    this.input.value = "";
    this.changed();
  }

  #run(words: string, offset: number): void {
    if (words === "") return;
    this.isOpen = true;
    this.changed();
    void this.results.load(async (): Promise<Child[]> => {
      const hits = await this.account.inbox.api.search(words, { limit: pageSize, offset });
      return [
        h("div", { class: "choices" }, ...hits.map((hit) => this.#hit(hit))),
        hits.length === 0 && empty("Nothing found", "Whole words match, in any case and with or without accents."),
        pager(offset, hits.length, (next) => this.#run(words, next)),
        button("Back to the room", () => this.close(), { class: "quiet" }),
      ];
    });
  }

  #hit(hit: Message): HTMLElement {
    const room = this.account.rooms?.find((listed) => listed.room_id === hit.room_id);
    const where = room ? roomTitle(room, this.account.user) : hit.room_id;
    const onclick = () => {
      this.close();
      this.reveal(hit);
    };
    return h(
      "button",
      { type: "button", onclick },
      h("span", { class: "content", dir: "auto" }, hit.content),
      h("small", {}, `${hit.sender_id || hit.kind} · ${where} · ${moment(hit.created_at)}`),
    );
  }
}
