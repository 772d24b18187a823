/** One room's log, from a point of the user's choice. */
import { roomLog, type TenantRoom } from "../api.js";
import { button, type Child, field, fill, form, h, select } from "../dom.js";
import { count, roomTitle } from "../format.js";
import { code, tableFrame, tableRow } from "../parts.js";
import { empty, failure, loading, poll } from "../states.js";
import { eventColumns } from "./events.js";

const followMs = 1500;
const maxRows = 2000;

export function replay(room: TenantRoom, signal: AbortSignal): Child[] {
  const point = h("input", { required: true });
  const pointField = field("Value", point);
  const kind = select(
    [
      ["", "The start"],
      ["from_seq", "A seq"],
      ["from_offset", "An offset"],
      ["since", "A time"],
    ],
    fitPoint,
  );
  const follow = h("input", { type: "checkbox", role: "switch" });
  const place = h("div", { class: "log" });
  const columns = eventColumns((offset) => {
    kind.value = "from_offset";
    fitPoint();
    point.value = String(offset);
    start();
    point.focus();
  });
  let reading: Reading;

  function fitPoint(): void {
    pointField.hidden = point.disabled = kind.value === "";
    Object.assign(point, {
      type: kind.value === "since" ? "datetime-local" : "number",
      min: "0",
      step: "1",
      value: "",
    });
  }

  function start(): void {
    const value = kind.value === "since" ? new Date(point.value) : point.value;
    reading = new Reading(room.room_id, kind.value ? { [kind.value]: value } : {}, columns);
    fill(place, ...reading.parts);
    void reading.next(false);
  }

  fitPoint();
  start();
  poll(
    signal,
    () => followMs,
    async () => {
      if (follow.checked) await reading.next(true);
    },
  );
  const controls = [field("Replay from", kind), pointField, h("button", { class: "primary" }, "Replay")];
  return [
    h("header", {}, h("h2", {}, roomTitle(room)), code(room.room_id)),
    form({ class: "row padded" }, start, ...controls, h("label", { class: "switch" }, follow, "Follow")),
    place,
  ];
}

/** One pass through the log, a page at a time. */
class Reading {
  readonly parts: HTMLElement[];
  readonly #rows = h("tbody");
  readonly #frame: HTMLElement;
  readonly #foot = h("div", { class: "foot" }, loading());
  readonly #notices = new Set<string>();
  #count = 0;
  #busy = false;

  constructor(
    private readonly roomId: string,
    private query: object,
    private readonly columns: ReturnType<typeof eventColumns>,
  ) {
    this.#frame = tableFrame("Events", columns, this.#rows);
    this.#frame.hidden = true;
    this.parts = [this.#frame, this.#foot];
  }

  async next(scroll: boolean): Promise<void> {
    if (this.#busy) return;
    this.#busy = true;
    const more = () => void this.next(false);
    try {
      const page = await roomLog(this.roomId, this.query);
      this.#rows.append(...page.events.map((event) => tableRow(this.columns, event)));
      while (this.#rows.children.length > maxRows) this.#rows.firstChild?.remove();
      this.#count += page.events.length;
      // Until a seq or a time has been reached, no offset can stand for it.
      if (this.#count > 0 || page.has_more) this.query = { from_offset: page.next_offset };
      for (const notice of page.notices) this.#notices.add(notice);
      this.#frame.hidden = this.#count === 0;
      if (scroll && page.events.length > 0) this.#frame.scrollTop = this.#frame.scrollHeight;
      const summary = [`${count(this.#count, "event")}.`, !page.has_more && "The log ends here.", ...this.#notices];
      fill(
        this.#foot,
        this.#count === 0 && !page.has_more && empty("No events from that point on"),
        h("span", { class: "muted" }, summary.filter(Boolean).join(" ")),
        page.has_more && button("Read on", more, { "data-key": "more" }),
      );
    } catch (thrown) {
      fill(this.#foot, failure(thrown, more));
    } finally {
      this.#busy = false;
    }
  }
}
