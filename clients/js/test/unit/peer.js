import { EventEmitter, on } from "node:events";
import { Inbox } from "@roomlog/client";

export const jwt = (claims) => `e30.${Buffer.from(JSON.stringify(claims)).toString("base64url")}.sig`;

/** Returns a function that waits for an emitter's next value. */
function queue(emitter, name) {
  const values = on(emitter, name);
  return async () => (await values.next()).value[0];
}

/** Connects an inbox to sockets that the test plays the server of. The user has one empty room, "r". */
export function connect(t, options = {}, messages = []) {
  const server = new EventEmitter();
  const accept = queue(server, "socket");
  class Peer extends EventTarget {
    #frames = new EventEmitter();
    next = queue(this.#frames, "frame");
    constructor() {
      super();
      queueMicrotask(() => this.dispatchEvent(new Event("open")));
      server.emit("socket", this);
    }
    send(text) {
      this.#frames.emit("frame", JSON.parse(text));
    }
    close() {}
    push(frame) {
      this.dispatchEvent(Object.assign(new Event("message"), { data: JSON.stringify(frame) }));
    }
    drop(code) {
      this.dispatchEvent(Object.assign(new Event("close"), { code, reason: "" }));
    }
  }
  const rooms = [{ room_id: "r", last_seq: 0, version: 1 }];
  const answers = { "/ws/token": { token: "wst" }, "/rooms": { rooms }, "/rooms/r/messages": messages };
  const fetch = async (target) => Response.json(answers[new URL(target).pathname]);
  const inbox = new Inbox({ url: "http://roomlog.test", token: "t", WebSocket: Peer, fetch, ...options });
  t.after(() => inbox.close());
  inbox.connect();
  return { inbox, accept };
}

export const next = (inbox, name, wanted = () => true) =>
  new Promise((resolve) => inbox.on(name, (value) => wanted(value) && resolve(value)));
