interface Details {
  status?: number;
  field?: string;
  roomId?: string;
  retryable?: boolean;
  cause?: unknown;
}

/** Every failure of this library's calls. */
export class RoomlogError extends Error {
  override readonly name = "RoomlogError";
  /** The server's code, such as FORBIDDEN; or NETWORK, TOKEN_UNAVAILABLE, OUTBOX_FULL or CLOSED. */
  readonly code: string;
  /** The HTTP status, if there was one. */
  readonly status: number | undefined;
  /** The field that was refused. */
  readonly field: string | undefined;
  /** The DM that exists already. */
  readonly roomId: string | undefined;
  /** The cause may pass. A write may have taken effect all the same. */
  readonly retryable: boolean;

  constructor(code: string, message: string, details: Details = {}) {
    super(message, "cause" in details ? { cause: details.cause } : {});
    this.code = code;
    this.status = details.status;
    this.field = details.field;
    this.roomId = details.roomId;
    this.retryable = details.retryable ?? false;
  }
}

export function networkError(message: string, cause?: unknown): RoomlogError {
  return new RoomlogError("NETWORK", message, { retryable: true, cause });
}

export function asError(thrown: unknown): RoomlogError {
  return thrown instanceof RoomlogError ? thrown : networkError(String(thrown), thrown);
}

export function hasCode(thrown: unknown, ...codes: string[]): boolean {
  return thrown instanceof RoomlogError && codes.includes(thrown.code);
}
