/** How values are put into words. */

export const number = (n: number): string => n.toLocaleString();

export const count = (n: number, noun: string): string => `${number(n)} ${noun}${n === 1 ? "" : "s"}`;

export const clock = (time: string): string => new Date(time).toLocaleTimeString([], { timeStyle: "short" });

export const moment = (time: string): string =>
  new Date(time).toLocaleString([], { dateStyle: "medium", timeStyle: "medium" });

export const reason = (thrown: unknown): string => (thrown instanceof Error ? thrown.message : String(thrown));

interface Named {
  room_id: string;
  type: string;
  name: string | null;
  campaign_id?: string;
  unique_key?: string;
  members?: string[];
}

/** Names a room. A DM goes by its members, less the one who is looking. */
export function roomTitle(room: Named, viewer?: string): string {
  if (room.name) return room.name;
  if (room.campaign_id) return `Campaign ${room.campaign_id}`;
  const members = room.unique_key?.split(":").slice(1).map(decodeURIComponent) ?? room.members ?? [];
  return members.filter((member) => member !== viewer).join(", ") || `${room.type} ${room.room_id.slice(-6)}`;
}
