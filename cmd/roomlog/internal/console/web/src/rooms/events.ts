/** The columns of the table of events. */
import type { LoggedEvent } from "../api.js";
import { button, type Child, h } from "../dom.js";
import { moment } from "../format.js";
import { type Column, tag } from "../parts.js";

const preciseClock = new Intl.DateTimeFormat([], {
  hour: "2-digit",
  minute: "2-digit",
  second: "2-digit",
  fractionalSecondDigits: 3,
  hourCycle: "h23",
});

export function eventColumns(replayFrom: (offset: number) => void): Column<LoggedEvent>[] {
  const offset = (e: LoggedEvent) =>
    button(String(e.offset), () => replayFrom(e.offset), { class: "link", title: "Replay from here" });
  return [
    { title: "Partition", kind: "numeric", cell: (e) => String(e.partition) },
    { title: "Offset", kind: "numeric", cell: offset },
    { title: "Version", kind: "numeric", cell: (e) => String(e.version) },
    { title: "Seq", kind: "numeric", cell: (e) => e.seq?.toString() },
    { title: "Time", cell: (e) => h("time", { title: moment(e.time) }, preciseClock.format(new Date(e.time))) },
    { title: "Event", cell: (e) => tag(e.type, tone(e.type)) },
    { title: "By", cell: (e) => e.actor_id },
    { title: "Details", kind: "prose", cell: details },
  ];
}

function tone(type: string): string {
  if (type === "message.posted") return "accent";
  if (type.startsWith("message.")) return "warn";
  return type.startsWith("room.") || type.startsWith("members.") ? "good" : "";
}

function details(e: LoggedEvent): Child {
  if (e.deleted) return h("span", { class: "muted" }, "Text deleted");
  if (e.content !== undefined) return h("span", {}, e.content, e.edited_at && h("small", {}, " (as last edited)"));
  if (e.emoji) return `${e.action} ${e.emoji}`;
  const users = e.user_ids ?? e.members?.map((member) => member.user_id) ?? [];
  const named = users.slice(0, 10).join(", ") + (users.length > 10 ? ` and ${users.length - 10} more` : "");
  return [e.name, named, e.failure].filter(Boolean).join(": ");
}
