/** Analytics: the tenant's four reports. */
import { backend, reportAsCsv, tenantRooms } from "../api.js";
import { button, type Child, field, h, select } from "../dom.js";
import { number, roomTitle } from "../format.js";
import { card, heading, tiles } from "../parts.js";
import { empty, Note, poll, Slot } from "../states.js";
import { Chart } from "./chart.js";
import { firstWithMessages, type Query, queryOf, type Range, ranges } from "./ranges.js";
import { ranking } from "./ranking.js";

export function analyticsView(signal: AbortSignal): HTMLElement {
  const [slot, note] = [new Slot("stack"), new Note()];
  const charts = { messages: new Chart("Messages", "", signal), users: new Chart("Active users", "second", signal) };
  let chosen: Range | undefined;
  const chooseRange = () => {
    chosen = ranges[rangeChoice.selectedIndex];
    void slot.load(draw);
  };
  const rangeChoice = select(
    ranges.map(({ label }) => [label, label]),
    chooseRange,
  );
  const zones = new Set([Intl.DateTimeFormat().resolvedOptions().timeZone, "UTC"]);
  const zone = select(
    [...zones].map((name) => [name, name]),
    () => void slot.load(draw),
  );

  async function draw(): Promise<Child[]> {
    const found = chosen ?? (await firstWithMessages());
    // The user may have chosen meanwhile.
    const range = chosen ?? found;
    if (rangeChoice.value !== range.label) rangeChoice.value = range.label;
    const query = queryOf(range, zone.value);
    const { messages, users, rooms, senders } = await fetchReports(query);
    if (signal.aborted || rooms.length === 0) {
      return [
        h(
          "div",
          { class: "card" },
          empty("No messages in this range", "Send some in Chat, or start with roomlog dev --demo."),
        ),
      ];
    }
    charts.messages.show(messages, query);
    charts.users.show(users, query);
    const report = (title: string, name: string, body: HTMLElement) => {
      const save = () => void note.attempt(() => download(name, query));
      return card(
        title,
        button("CSV", save, { class: "quiet", "aria-label": `${title} as CSV`, "data-key": name }),
        body,
      );
    };
    return [
      tiles(
        ["Messages", number(messages.reduce((sum, bucket) => sum + bucket.count, 0))],
        [`Peak users per ${query.interval}`, number(Math.max(...users.map((bucket) => bucket.count)))],
        ["Busiest room", rooms[0]?.name ?? ""],
        ["Most active user", senders[0]?.name ?? "–"],
      ),
      h(
        "div",
        { class: "columns" },
        report("Messages", "messages", charts.messages.element),
        report("Active users", "active-users", charts.users.element),
        report("Top rooms", "top-rooms", ranking(rooms)),
        report("Top senders", "top-senders", h("div", { class: "second" }, ranking(senders))),
      ),
    ];
  }

  void slot.load(draw);
  poll(
    signal,
    () => (ranges[rangeChoice.selectedIndex] ?? ranges[0]).refreshMs,
    () => slot.refresh(draw),
  );
  const top = heading(
    "Analytics",
    "Counted by ClickHouse, about a second behind the log.",
    field("Range", rangeChoice),
    field("Time zone", zone),
  );
  return h("div", { class: "view" }, top, note.element, slot.element);
}

async function fetchReports(query: Query) {
  const api = backend();
  const [messages, users, topRooms, topSenders] = await Promise.all([
    api.analytics("messages", query),
    api.analytics("active-users", query),
    api.analytics("top-rooms", query),
    api.analytics("top-senders", query),
  ]);
  const known = topRooms.length > 0 ? await tenantRooms({ room_id: topRooms.map((row) => row.room_id).join(",") }) : [];
  const titles = new Map(known.map((room) => [room.room_id, roomTitle(room)]));
  return {
    messages,
    users,
    rooms: topRooms.map(({ room_id, count }) => ({ name: titles.get(room_id) ?? room_id, count })),
    senders: topSenders.map(({ user_id, count }) => ({ name: user_id, count })),
  };
}

async function download(report: string, query: Query): Promise<void> {
  const href = URL.createObjectURL(await reportAsCsv(report, query));
  h("a", { href, download: `${report}.csv` }).click();
  URL.revokeObjectURL(href);
}
