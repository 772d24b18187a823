/** The ranges on offer, each with the interval that gives it a readable number of bars. */
import { backend } from "../api.js";

const minute = 60_000;
const hour = 60 * minute;
const day = 24 * hour;

export interface Range {
  label: string;
  ms: number;
  interval: "minute" | "hour" | "day" | "week";
  refreshMs: number;
}

export const ranges: [Range, ...Range[]] = [
  { label: "Last 5 minutes", ms: 5 * minute, interval: "minute", refreshMs: 3000 },
  { label: "Last 15 minutes", ms: 15 * minute, interval: "minute", refreshMs: 3000 },
  { label: "Last hour", ms: hour, interval: "minute", refreshMs: 10_000 },
  { label: "Last 24 hours", ms: day, interval: "hour", refreshMs: minute },
  { label: "Last 7 days", ms: 7 * day, interval: "day", refreshMs: 5 * minute },
  { label: "Last 30 days", ms: 30 * day, interval: "day", refreshMs: 5 * minute },
  { label: "Last year", ms: 365 * day, interval: "week", refreshMs: hour },
];

/** The end is left to the server, whose clock the messages have. */
export function queryOf(range: Range, tz: string) {
  return { from: new Date(Date.now() - range.ms).toISOString(), interval: range.interval, tz };
}

export type Query = ReturnType<typeof queryOf>;

/** Returns the shortest range that has a message, so that a new or a quiet tenant opens on something to see. */
export async function firstWithMessages(): Promise<Range> {
  for (const range of ranges) {
    const rows = await backend().analytics("top-rooms", { ...queryOf(range, "UTC"), limit: 1 });
    if (rows.length > 0) return range;
  }
  return ranges[0];
}
