import { asError, hasCode, networkError, RoomlogError } from "./error.js";
import { patienceMs, within } from "./timing.js";

/** What is used of a WebSocket. Browsers', Node's and the ws package's all fit. */
export type WebSocketConstructor = new (
  url: string,
) => {
  send(data: string): void;
  close(code?: number): void;
  terminate?(): void;
  addEventListener(type: "open" | "error", listener: () => void): void;
  addEventListener(type: "message", listener: (event: { data: unknown }) => void): void;
  addEventListener(type: "close", listener: (event: { code: number; reason: string }) => void): void;
};

export interface Frame {
  type: string;
  request_id?: string;
  [field: string]: unknown;
}

/** Scripts cannot see WebSocket pings. Both protocols refuse this frame at once, and without asking a store. */
const probe = { type: "auth.refresh" };
const heartbeatId = "heartbeat";

/** Gives the game protocol's refusals the names that they have everywhere else. */
const gameCodes = new Map([
  ["INVALID_ARGUMENT", "VALIDATION_ERROR"],
  ["UNAUTHENTICATED", "AUTHENTICATION_ERROR"],
  ["ROOM_NOT_FOUND", "NOT_FOUND"],
  ["RATE_LIMITED", "RATE_LIMIT_EXCEEDED"],
  ["INTERNAL", "INTERNAL_ERROR"],
]);

/** Returns the refusal in an error frame of either protocol. */
export function refusalIn(frame: Frame): RoomlogError | undefined {
  if (frame.type !== "error" && frame.type !== "chat.error") return undefined;
  type Refusal = { code: string; message: string; retryable: boolean; field?: string; details?: { field?: string } };
  const refusal = (frame.type === "error" ? frame : (frame.payload as { error: unknown }).error) as Refusal;
  const { code, message, retryable } = refusal;
  return new RoomlogError(gameCodes.get(code) ?? code, message, {
    retryable,
    field: refusal.field ?? refusal.details?.field,
  });
}

function encode(frame: Frame): string {
  try {
    return JSON.stringify(frame);
  } catch (cause) {
    throw new RoomlogError("VALIDATION_ERROR", "the fields cannot be written as JSON", { cause });
  }
}

function closeError(code: number, reason: string): RoomlogError {
  if (code === 1008)
    return new RoomlogError("AUTHENTICATION_ERROR", "the token has expired or was refused", { retryable: true });
  if (code === 1009) return new RoomlogError("PAYLOAD_TOO_LARGE", "the frame is larger than the server allows");
  return networkError(`the socket closed with ${code} ${reason}`.trim());
}

/** One connection: it matches replies to requests, and notices when the peer has gone silent. */
export class Socket {
  /** Gets every frame, before the request that it answers is settled. `awaited` says whether there is one. */
  onFrame: (frame: Frame, awaited: boolean) => void = () => {};
  /** The wait that a stopping server has asked for. */
  reconnectAfterMs: number | undefined;
  readonly opened: Promise<void>;
  readonly #ws: InstanceType<WebSocketConstructor>;
  readonly #life = new AbortController();
  readonly #awaited = new Map<string, (reply: Frame) => void>();
  #lastId = 0;
  #longest = 0;
  #silentBeats = 0;
  #heartbeat: ReturnType<typeof setInterval> | undefined;

  constructor(WebSocket: WebSocketConstructor, url: string, heartbeatMs: number) {
    this.#ws = new WebSocket(url);
    this.#ws.addEventListener("message", ({ data }) => this.#receive(data));
    this.#ws.addEventListener("close", ({ code, reason }) => this.close(closeError(code, reason)));
    this.#ws.addEventListener("error", () => this.close(networkError("the socket failed")));
    this.opened = within(patienceMs, this.signal, async () => {
      await new Promise<void>((resolve) => this.#ws.addEventListener("open", resolve));
      if (!this.signal.aborted) this.#heartbeat = setInterval(() => this.#beat(), heartbeatMs);
    });
  }

  /** Aborts when the socket has closed, with a RoomlogError as its reason. */
  get signal(): AbortSignal {
    return this.#life.signal;
  }

  send(frame: Frame): void {
    if (!this.signal.aborted) this.#ws.send(encode(frame));
  }

  async request(frame: Frame): Promise<Frame> {
    const id = String(++this.#lastId);
    const reply = await this.#first({ ...frame, request_id: id });
    const refusal = refusalIn(reply);
    if (refusal) throw refusal;
    return reply;
  }

  /** Sends a frame that is answered only if it is refused. Answers keep their order, so a probe's shows that none came. */
  async command(frame: Frame): Promise<void> {
    const id = String(++this.#lastId);
    const reply = await this.#first({ ...frame, request_id: id }, { ...probe, request_id: `${id}.probe` });
    if (reply.request_id === id) throw refusalIn(reply);
  }

  /** Waits until the server has dealt with all earlier frames. */
  async roundTrip(): Promise<void> {
    await this.#first({ ...probe, request_id: String(++this.#lastId) });
  }

  close(reason: RoomlogError): void {
    if (this.signal.aborted) return;
    clearInterval(this.#heartbeat);
    this.#life.abort(reason);
    // With a dead peer, the closing handshake of the ws package would keep the process alive.
    if (this.#ws.terminate) this.#ws.terminate();
    else this.#ws.close(1000);
  }

  /** Sends frames, and returns the first answer to any of them. */
  async #first(...frames: (Frame & { request_id: string })[]): Promise<Frame> {
    const text = frames.map(encode);
    const length = Math.max(...text.map((frame) => frame.length));
    this.#longest = Math.max(this.#longest, length);
    let reply: Frame | undefined;
    try {
      return await within(patienceMs, this.signal, () => {
        for (const frame of text) this.#ws.send(frame);
        return new Promise<Frame>((resolve) => {
          const take = (answer: Frame) => {
            reply ??= answer;
            resolve(answer);
          };
          for (const frame of frames) this.#awaited.set(frame.request_id, take);
        });
      });
    } catch (thrown) {
      if (reply) return reply; // the socket closed in the same tick
      this.close(asError(thrown));
      const bystander = hasCode(this.signal.reason, "PAYLOAD_TOO_LARGE") && length < this.#longest;
      throw bystander ? networkError("the socket closed over another frame") : this.signal.reason;
    } finally {
      for (const frame of frames) this.#awaited.delete(frame.request_id);
    }
  }

  #receive(data: unknown): void {
    if (this.signal.aborted) return;
    this.#silentBeats = 0;
    try {
      const frame: Frame = JSON.parse(String(data));
      const id = frame.request_id ?? "";
      if (id === heartbeatId) return;
      if (frame.type === "server.shutdown") this.reconnectAfterMs = Number(frame.reconnect_after_ms);
      const resolve = this.#awaited.get(id);
      this.#awaited.delete(id);
      this.onFrame(frame, resolve !== undefined);
      resolve?.(frame);
    } catch (cause) {
      this.close(networkError("the server sent a frame that cannot be read", cause));
    }
  }

  #beat(): void {
    this.#silentBeats++;
    if (this.#silentBeats === 2) this.send({ ...probe, request_id: heartbeatId });
    if (this.#silentBeats > 2) this.close(networkError("the server has stopped answering"));
  }
}
