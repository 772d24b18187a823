/** Partition owners and projection lag. */
import { type Partition, status } from "../api.js";
import { type Child, fill, h, reusing } from "../dom.js";
import { number } from "../format.js";
import { type Column, card, code, tableFrame, tableRow, tag, tiles } from "../parts.js";
import { poll, Slot } from "../states.js";

const refreshMs = 3000;

const lag = (records: number) => (records > 0 ? tag(number(records), "warn") : "0");

const columns: Column<Partition>[] = [
  { title: "Partition", kind: "numeric", cell: (p) => String(p.partition) },
  { title: "Owner", cell: (p) => p.owner || tag("no owner", "bad") },
  { title: "Address", cell: (p) => p.address && code(p.address) },
  { title: "Epoch", kind: "numeric", cell: (p) => number(p.epoch) },
  { title: "End offset", kind: "numeric", cell: (p) => number(p.end_offset) },
  { title: "Postgres lag", kind: "numeric", cell: (p) => lag(p.lag.state) },
  { title: "ClickHouse lag", kind: "numeric", cell: (p) => lag(p.lag.history) },
];

export function partitions(signal: AbortSignal): HTMLElement {
  const slot = new Slot("stack");
  // The table stays through a refresh, and with it the place to which it is scrolled.
  const body = h("tbody");
  const owners = card("Partitions", null, tableFrame("Partition owners", columns, body));
  const rows = reusing((partition: Partition) => tableRow(columns, partition));
  const draw = async (): Promise<Child[]> => {
    const report = await status();
    const owned = report.partitions.filter((partition) => partition.owner);
    fill(body, ...rows(report.partitions));
    return [
      ...report.warnings.map((warning) => h("p", { class: "banner warn" }, warning)),
      tiles(
        ["Owning nodes", number(new Set(owned.map((partition) => partition.owner)).size)],
        ["Partitions with an owner", `${owned.length} of ${report.partitions.length}`],
        ["Records in the log", number(report.records)],
        ["Postgres lag, in records", number(report.lag.state)],
        ["ClickHouse lag, in records", number(report.lag.history)],
      ),
      owners,
    ];
  };
  void slot.load(draw);
  poll(
    signal,
    () => refreshMs,
    () => slot.refresh(draw),
  );
  return slot.element;
}
