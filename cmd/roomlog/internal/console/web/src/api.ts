/** The client library, bound to this server and the session's keys, and the routes that only the console uses. */
import { BackendApi, OperatorApi, type Room, type RoomEvent } from "@roomlog/client";
import { Http, path } from "@roomlog/client/http";
import { recall } from "./session.js";

export const url = new URL(".", location.href).href;

// Few retries, so that a failure is soon shown.
const options = { url, retries: 2 };

export const backend = () => new BackendApi({ ...options, apiKey: recall("tenant") });

export const operator = (masterKey = recall("master")) => new OperatorApi({ ...options, masterKey });

const asTenant = (key = recall("tenant")) => new Http(options, { "X-API-Key": key });

export interface TenantRoom extends Omit<Room, "metadata"> {
  member_count: number;
  members: string[];
}

export async function tenantRooms(query: object, key?: string): Promise<TenantRoom[]> {
  return (await asTenant(key).call<{ rooms: TenantRoom[] }>("GET", "/admin/rooms", { query })).rooms;
}

export interface LoggedEvent extends RoomEvent {
  partition: number;
  offset: number;
}

export interface LogPage {
  events: LoggedEvent[];
  next_offset: number;
  has_more: boolean;
  notices: string[];
}

export function roomLog(roomId: string, query: object): Promise<LogPage> {
  return asTenant().call("GET", path`/admin/rooms/${roomId}/log`, { query });
}

interface Lag {
  state: number;
  history: number;
}

export interface Partition {
  partition: number;
  owner: string;
  address: string;
  epoch: number;
  end_offset: number;
  lag: Lag;
}

export interface Status {
  partitions: Partition[];
  records: number;
  lag: Lag;
  warnings: string[];
}

export function status(): Promise<Status> {
  return new Http(options, { "X-Master-Key": recall("master") }).call("GET", "/admin/status");
}

export async function reportAsCsv(report: string, query: Record<string, string>): Promise<Blob> {
  const address = `${url}analytics/${report}?${new URLSearchParams({ ...query, format: "csv" })}`;
  const response = await fetch(address, { headers: { "X-API-Key": recall("tenant") }, redirect: "error" });
  if (!response.ok) throw new Error(`the download failed with HTTP ${response.status}`);
  return response.blob();
}
