import { Http, type HttpOptions, path } from "./http.js";
import { post, RoomAdmin } from "./rooms.js";
import { type Token, Tokens } from "./tokens.js";
import type * as T from "./types.js";

export interface UserOptions extends HttpOptions {
  token: Token;
}

/** A user's REST calls. Make one with their token, or take it from `inbox.api` or `backend.as(userId)`. */
export class UserApi extends RoomAdmin {
  readonly #http: Http;

  constructor(options: UserOptions | Http) {
    const http = options instanceof Http ? options : new Http(options, new Tokens(options.token));
    super(http);
    this.#http = http;
  }

  /** A second DM of a pair fails with CONFLICT, and the error's `roomId` names the first. */
  async createRoom(body: T.NewRoom): Promise<T.Room> {
    return this.#http.call("POST", "/rooms", { body });
  }

  async listRooms(query: T.Page = {}): Promise<T.ListedRoom[]> {
    return this.#list("/rooms", "rooms", query);
  }

  async getRoom(roomId: string): Promise<T.Room> {
    return this.#http.call("GET", path`/rooms/${roomId}`);
  }

  async listMembers(roomId: string, query: T.Page & { include_banned?: boolean } = {}): Promise<T.Member[]> {
    return this.#http.call("GET", path`/rooms/${roomId}/members`, { query });
  }

  async sendMessage(roomId: string, content: string, options: T.SendOptions = {}): Promise<T.Receipt> {
    return post(this.#http, path`/rooms/${roomId}/messages`, content, options);
  }

  /** Always ascending. With no cursor, the oldest page. */
  async listMessages(
    roomId: string,
    query: T.Page & { after_seq?: number; before_seq?: number } = {},
  ): Promise<T.Message[]> {
    return this.#http.call("GET", path`/rooms/${roomId}/messages`, { query });
  }

  async editMessage(roomId: string, messageId: string, content: string): Promise<T.Message> {
    return this.#http.call("PUT", path`/rooms/${roomId}/messages/${messageId}`, { body: { content } });
  }

  async deleteMessage(roomId: string, messageId: string): Promise<void> {
    return this.#http.call("DELETE", path`/rooms/${roomId}/messages/${messageId}`);
  }

  async addReaction(roomId: string, messageId: string, emoji: string): Promise<void> {
    return this.#http.call("PUT", path`/rooms/${roomId}/messages/${messageId}/reactions/${emoji}`);
  }

  async removeReaction(roomId: string, messageId: string, emoji: string): Promise<void> {
    return this.#http.call("DELETE", path`/rooms/${roomId}/messages/${messageId}/reactions/${emoji}`);
  }

  async markRead(roomId: string, seq: number): Promise<void> {
    await this.#http.call("POST", path`/rooms/${roomId}/read`, { body: { seq }, repeatable: true });
  }

  async markDelivered(roomId: string, seq: number): Promise<void> {
    await this.#http.call("POST", "/acks", { body: { room_id: roomId, seq }, repeatable: true });
  }

  async listCursors(roomId: string, query: T.Page = {}): Promise<T.MemberCursor[]> {
    return this.#list(path`/rooms/${roomId}/cursors`, "cursors", query);
  }

  async listEvents(roomId: string, query: { after_version?: number; limit?: number } = {}): Promise<T.EventPage> {
    return this.#http.call("GET", path`/rooms/${roomId}/events`, { query });
  }

  /** Finds the messages that hold every word, newest first. */
  async search(words: string, query: T.Page & { room_id?: string } = {}): Promise<T.Message[]> {
    return this.#list("/search", "messages", { ...query, q: words });
  }

  async listThreads(query: T.Page = {}): Promise<T.Thread[]> {
    return this.#list("/threads", "threads", query);
  }

  async subscribe(topic: string): Promise<T.Subscription> {
    return this.#http.call("POST", "/subscriptions", { body: { topic }, repeatable: true });
  }

  async listSubscriptions(query: T.Page = {}): Promise<T.Subscription[]> {
    return this.#list("/subscriptions", "subscriptions", query);
  }

  async unsubscribe(id: number): Promise<void> {
    return this.#http.call("DELETE", path`/subscriptions/${id}`);
  }

  /** Gives a token that opens one socket within a minute. An Inbox gets its own. */
  async createSocketToken(): Promise<{ token: string; expires_in: number }> {
    return this.#http.call("POST", "/ws/token", { repeatable: true });
  }

  async revokeKey(keyId: string): Promise<void> {
    return this.#http.call("DELETE", path`/keys/${keyId}`);
  }

  async #list<Item>(route: string, name: string, query: object): Promise<Item[]> {
    return (await this.#http.call<Record<string, Item[]>>("GET", route, { query }))[name] ?? [];
  }
}
