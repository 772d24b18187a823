/** The roomlog client: three classes for REST, and two that keep a socket alive. */
export { BackendApi, type BackendOptions } from "./backend.js";
export { RoomlogError } from "./error.js";
export { Game, type GameEvents, type GameOptions } from "./game.js";
export type { HttpOptions } from "./http.js";
export { Inbox, type InboxEvents, type InboxOptions } from "./inbox.js";
export type { SocketOptions, Status } from "./link.js";
export { OperatorApi, type OperatorOptions } from "./operator.js";
export type { Token } from "./tokens.js";
export type * from "./types.js";
export { UserApi, type UserOptions } from "./user.js";
