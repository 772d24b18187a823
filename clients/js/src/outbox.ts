import { asError, RoomlogError } from "./error.js";
import type { Socket } from "./socket.js";
import { backoff, sleep } from "./timing.js";

interface Entry {
  attempt(socket: Socket): Promise<void>;
  reject(error: RoomlogError): void;
  latestAttempt?: Promise<void>;
}

/**
 * Makes requests in order, across sockets, until each is answered or refused for good.
 * Only one is in flight: were there two, the server could refuse the first for now and store the second.
 */
export class Outbox {
  readonly #limit: number;
  #entries: Entry[] = [];
  #socket: Socket | undefined;
  #pumping = false;
  #closed: RoomlogError | undefined;

  constructor(limit: number) {
    this.#limit = limit;
  }

  async add<T>(request: (socket: Socket) => Promise<T>): Promise<T> {
    if (this.#entries.length >= this.#limit) {
      throw new RoomlogError("OUTBOX_FULL", `${this.#limit} sends are waiting already`, { retryable: true });
    }
    return this.#enqueue(request);
  }

  /** Waits until all that has been added so far is settled, or the socket has closed. */
  async flush(socket: Socket): Promise<void> {
    socket.signal.throwIfAborted();
    let giveUp = () => {};
    try {
      await new Promise<void>((resolve, reject) => {
        giveUp = () => reject(socket.signal.reason);
        socket.signal.addEventListener("abort", giveUp);
        this.#enqueue(async () => {}).then(resolve, reject);
      });
    } finally {
      socket.signal.removeEventListener("abort", giveUp);
    }
  }

  /** Sends on this socket for as long as it is open. */
  attach(socket: Socket): void {
    this.#socket = socket;
    void this.#pump();
  }

  /** Fails all that waits. The one in flight may have its answer already, and is let finish first. */
  clear(error: RoomlogError): void {
    for (const entry of this.#entries.splice(0)) {
      void Promise.allSettled([entry.latestAttempt]).then(() => entry.reject(error));
    }
  }

  /** Fails all that waits, and all that is added later. */
  close(error: RoomlogError): void {
    this.#closed = error;
    this.clear(error);
  }

  #enqueue<T>(request: (socket: Socket) => Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      if (this.#closed) return reject(this.#closed);
      this.#entries.push({ attempt: (socket) => request(socket).then(resolve), reject });
      void this.#pump();
    });
  }

  async #pump(): Promise<void> {
    if (this.#pumping) return;
    this.#pumping = true;
    for (let failures = 0; this.#entries[0] && this.#socket && !this.#socket.signal.aborted; ) {
      const [entry, socket] = [this.#entries[0], this.#socket];
      try {
        entry.latestAttempt = entry.attempt(socket);
        await entry.latestAttempt;
      } catch (thrown) {
        const error = asError(thrown);
        if (error.retryable) {
          await sleep(backoff(failures++), socket.signal);
          continue;
        }
        entry.reject(error);
      }
      failures = 0;
      if (this.#entries[0] === entry) this.#entries.shift();
    }
    this.#pumping = false;
  }
}
