/** Rooms: all of the tenant's rooms, and the log of one. */
import { type TenantRoom, tenantRooms } from "../api.js";
import { type Child, fill, form, h } from "../dom.js";
import { count, roomTitle } from "../format.js";
import { heading, pager, pageSize } from "../parts.js";
import { empty, Slot } from "../states.js";
import { replay } from "./replay.js";

export function roomsView(signal: AbortSignal): HTMLElement {
  const list = new Slot("room-list");
  const detail = h("section", { class: "card replay", "aria-label": "Replay" }, empty("No room is chosen"));
  const wanted = h("input", { type: "search", placeholder: "Find by room id", "aria-label": "Find by room id" });
  let chosen: { id: string; stay: AbortController } | undefined;

  function choose(room: TenantRoom): void {
    chosen?.stay.abort();
    chosen = { id: room.room_id, stay: new AbortController() };
    for (const entry of list.element.querySelectorAll<HTMLElement>("[aria-current]")) {
      entry.ariaCurrent = String(entry.dataset.key === room.room_id);
    }
    fill(detail, ...replay(room, AbortSignal.any([signal, chosen.stay.signal])));
  }

  function entry(room: TenantRoom): HTMLElement {
    const current = String(room.room_id === chosen?.id);
    return h(
      "button",
      { type: "button", onclick: () => choose(room), "aria-current": current, "data-key": room.room_id },
      h("strong", {}, roomTitle(room)),
      h("small", {}, `${room.type} · ${count(room.member_count, "member")} · ${count(room.last_seq, "message")}`),
    );
  }

  function show(offset: number): void {
    void list.load(async (): Promise<Child[]> => {
      const rooms = await tenantRooms({ limit: pageSize, offset, room_id: wanted.value.trim() });
      if (rooms[0] && !chosen) choose(rooms[0]);
      return [
        h("nav", { class: "choices", "aria-label": "Rooms" }, ...rooms.map(entry)),
        rooms.length === 0 && empty("No rooms", wanted.value ? "No room has that id." : "Start one in Chat."),
        pager(offset, rooms.length, show),
      ];
    });
  }

  show(0);
  wanted.addEventListener("input", () => wanted.value === "" && show(0));
  const finder = form({ role: "search" }, () => show(0), wanted);
  return h(
    "div",
    { class: "view full" },
    heading("Rooms", "Each room's events, read from its Kafka partition. Replay them from any point."),
    h("div", { class: "browser" }, h("div", { class: "card" }, h("header", {}, finder), list.element), detail),
  );
}
