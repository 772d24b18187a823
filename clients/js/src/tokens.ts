import { RoomlogError } from "./error.js";
import { patienceMs, within } from "./timing.js";

/** A user token or personal key, or a function that gets a fresh one, usually from your backend. */
export type Token = string | (() => string | Promise<string>);

export interface HeldToken {
  token: string;
  renewAt: number;
}

/** Returns two thirds of the life that a JWT has left, in ms. Other tokens do not expire. */
export function renewalDelay(token: string, now: number): number {
  let claims: { exp?: unknown; iat?: unknown } | null;
  try {
    claims = JSON.parse(atob((token.split(".")[1] ?? "").replaceAll("-", "+").replaceAll("_", "/")));
  } catch {
    return Infinity;
  }
  if (typeof claims?.exp !== "number") return Infinity;
  const left = claims.exp * 1000 - now;
  const whole = typeof claims.iat === "number" ? (claims.exp - claims.iat) * 1000 : undefined;
  // A fresh token that seems to be over, or to outlast its whole life, shows that this device's clock is wrong.
  const life = left > 0 ? Math.min(left, whole ?? left) : (whole ?? 60_000);
  return Math.max((life * 2) / 3, 250);
}

/** Keeps a user's token, and asks for one at a time. */
export class Tokens {
  readonly #source: Token;
  #held: HeldToken | undefined;
  #asking: Promise<HeldToken> | undefined;

  constructor(source: Token) {
    if (!source) throw new TypeError("token must be a user's token, or a function that returns one");
    this.#source = source;
  }

  get renewable(): boolean {
    return typeof this.#source === "function";
  }

  async get(): Promise<HeldToken> {
    if (typeof this.#source === "string") return { token: this.#source, renewAt: Infinity };
    if (this.#held && Date.now() < this.#held.renewAt) return this.#held;
    this.#asking ??= this.#ask(this.#source).finally(() => {
      this.#asking = undefined;
    });
    return this.#asking;
  }

  /** Forgets a token that the server has refused, unless a newer one has taken its place. */
  refused(token: string): void {
    if (this.#held?.token === token) this.#held = undefined;
  }

  async #ask(source: () => string | Promise<string>): Promise<HeldToken> {
    try {
      const token = await within(patienceMs, undefined, () => source());
      if (typeof token !== "string" || token === "") throw new TypeError("it must return the token as a string");
      this.#held = { token, renewAt: Date.now() + renewalDelay(token, Date.now()) };
      return this.#held;
    } catch (cause) {
      throw new RoomlogError("TOKEN_UNAVAILABLE", `the token function failed: ${cause}`, { retryable: true, cause });
    }
  }
}
