import { Emitter } from "./emitter.js";
import { asError, hasCode, networkError } from "./error.js";
import { Http, type HttpOptions } from "./http.js";
import { Link, type LinkEvents, type SocketOptions, type Status } from "./link.js";
import { Outbox } from "./outbox.js";
import { draft } from "./rooms.js";
import type { Frame, Socket } from "./socket.js";
import { type Change, type RoomEvents, Timeline } from "./timeline.js";
import type { Cursor, Notification, Receipt, SendOptions } from "./types.js";
import { UserApi } from "./user.js";

export interface InboxOptions extends SocketOptions, HttpOptions {
  /** An earlier inbox's `cursors`, to go on from. A room that has none is delivered from its first message. */
  cursors?: Record<string, Cursor>;
  /** Without `cursors`: how many past messages of each room the first connection delivers. 0 by default. */
  history?: number;
}

export interface InboxEvents extends RoomEvents, LinkEvents {
  typing: { room_id: string; user_id: string; action: "start" | "stop" };
  presence: { user_id: string; status: "online" | "offline"; timestamp: number };
  notification: Notification;
}

/** Frames that belong to no room's sequence, and so need not wait for a catch-up. */
const signalNames = new Map<string, keyof InboxEvents>([
  ["typing", "typing"],
  ["presence.update", "presence"],
  ["notification", "notification"],
]);

/** Beyond this many live frames behind a catch-up, the socket starts over, and the feed supplies them. */
const maxHeld = 10_000;
const maxMarks = 10_000;

/** A user's session: all their rooms over one socket, which it keeps open. */
export class Inbox {
  /** The same user's REST calls: rooms, members, history, edits, reactions and search. */
  readonly api: UserApi;
  readonly #events = new Emitter<InboxEvents>();
  readonly #link: Link;
  readonly #timeline: Timeline;
  readonly #marks = new Outbox(maxMarks);
  readonly #unsentMarks = new Map<string, { seq: number }>();

  constructor(options: InboxOptions) {
    this.#link = new Link(options, {
      address: async (_token, signal) => {
        const ticket = await http.call<{ token: string }>("POST", "/ws/token", { signal });
        return `/ws?token=${encodeURIComponent(ticket.token)}`;
      },
      serve: (socket, online) => this.#serve(socket, online),
      onStatus: (status) => this.#events.emit("status", status),
      onError: (error) => this.#events.emit("error", error),
    });
    const http = new Http(options, this.#link.tokens);
    this.api = new UserApi(http);
    this.#timeline = new Timeline(http, this.#events, options.cursors, Math.max(options.history ?? 0, 0));
  }

  get status(): Status {
    return this.#link.status;
  }

  /** A copy of how far each room has been delivered, fit for JSON. Undefined until there is something to go on from. */
  get cursors(): Record<string, Cursor> | undefined {
    return this.#timeline.cursors;
  }

  /** Adds a listener, and returns the function that removes it. */
  on<Name extends keyof InboxEvents>(name: Name, listener: (value: InboxEvents[Name]) => void): () => void {
    return this.#events.on(name, listener);
  }

  /** Goes online, and stays so until `disconnect` or `close`. */
  connect(): void {
    this.#link.connect();
  }

  /** Goes offline. Sends and marks wait for the next `connect`. */
  disconnect(): void {
    this.#link.disconnect();
  }

  /** Goes offline for good. Waiting sends fail with CLOSED. */
  close(): void {
    this.#marks.close(this.#link.close());
  }

  /** Resolves once the message is stored, however many connections that takes. Sends keep their order. */
  async send(roomId: string, content: string, options: SendOptions = {}): Promise<Receipt> {
    const frame = { type: "send_message", room_id: roomId, ...draft(content, options) };
    const ack = await this.#link.outbox.add((socket) => socket.request(frame));
    return { message_id: ack.message_id as string, seq: ack.seq as number };
  }

  /** Moves the user's read cursor, now or once online. A refusal is an "error" event. */
  markRead(roomId: string, seq: number): void {
    this.#mark("read", roomId, seq);
  }

  /** As `markRead`, for the delivered cursor. */
  markDelivered(roomId: string, seq: number): void {
    this.#mark("ack", roomId, seq);
  }

  /** Tells the room's other members, if online. Repeat `true` every few seconds while it holds. */
  setTyping(roomId: string, typing: boolean): void {
    this.#link.socket?.send({ type: typing ? "typing.start" : "typing.stop", room_id: roomId });
  }

  #mark(type: string, roomId: string, seq: number): void {
    const key = `${type} ${roomId}`;
    const unsent = this.#unsentMarks.get(key);
    if (unsent) {
      unsent.seq = Math.max(unsent.seq, seq);
      return;
    }
    const frame = { type, room_id: roomId, seq };
    const forget = () => this.#unsentMarks.get(key) === frame && this.#unsentMarks.delete(key);
    this.#unsentMarks.set(key, frame);
    const sent = this.#marks.add((socket) => {
      forget();
      return socket.command(frame);
    });
    sent.catch((thrown) => {
      forget();
      if (!hasCode(thrown, "CLOSED")) this.#events.emit("error", asError(thrown));
    });
  }

  async #serve(socket: Socket, online: () => void): Promise<void> {
    const held: Change[] = [];
    let wake = () => {};
    socket.signal.addEventListener("abort", () => wake());
    socket.onFrame = (frame) => {
      if (typeof frame.version !== "number") this.#signal(frame);
      else if (held.push(frame as Change) > maxHeld) socket.close(networkError("too much came during the catch-up"));
      else wake();
    };
    await socket.opened;
    await this.#timeline.catchUp(socket.signal);
    // Not sooner: a first connection starts at each room's end, which would then be past the user's own sends.
    this.#link.outbox.attach(socket);
    this.#marks.attach(socket);
    online();
    while (!socket.signal.aborted) {
      const change = held.shift();
      if (change) await this.#timeline.live(change, socket.signal);
      else
        await new Promise<void>((resolve) => {
          wake = resolve;
        });
    }
  }

  #signal({ type, ...fields }: Frame): void {
    const name = signalNames.get(type);
    if (name) this.#events.emit(name, fields as InboxEvents[typeof name]);
  }
}
