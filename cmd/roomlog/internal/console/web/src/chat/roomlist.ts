/** A user's rooms, with their unread counts. */
import { fill, h, reusing } from "../dom.js";
import { roomTitle } from "../format.js";
import type { Account } from "./account.js";

interface Entry {
  id: string;
  title: string;
  preview: string;
  unread: number;
  current: boolean;
}

export class RoomList {
  readonly element = h("nav", { class: "choices" });
  readonly #entries = reusing((entry: Entry) => this.#entry(entry));

  constructor(
    private readonly account: Account,
    private readonly chosen: () => void,
  ) {
    this.element.ariaLabel = `Rooms of ${account.user}`;
  }

  render(): void {
    const { rooms = [], user, current } = this.account;
    const entries = rooms.map(({ last_message: last, ...room }) => ({
      id: room.room_id,
      title: roomTitle(room, user),
      preview: last?.deleted ? "Deleted" : (last?.content.slice(0, 80) ?? "No messages"),
      unread: room.unread_count,
      current: room.room_id === current?.roomId,
    }));
    fill(this.element, ...this.#entries(entries));
  }

  #entry({ id, title, preview, unread, current }: Entry): HTMLElement {
    const onclick = () => {
      this.chosen();
      void this.account.open(id);
    };
    return h(
      "button",
      { type: "button", onclick, title, "aria-current": String(current), "data-key": id },
      h("strong", {}, title),
      unread > 0 &&
        h("span", { class: "badge", role: "img", "aria-label": `${unread} unread` }, unread > 99 ? "99+" : `${unread}`),
      h("small", {}, preview),
    );
  }
}
