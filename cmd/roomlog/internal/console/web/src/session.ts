/** What the console remembers. It is kept for this tab only, and ends with it. */

export type KeyKind = "tenant" | "master";
export type Side = "left" | "right";
type Name = KeyKind | Side;

const names: Name[] = ["tenant", "master", "left", "right"];
const stored = (name: Name) => `roomlog.${name}`;

export const recall = (name: Name): string => sessionStorage.getItem(stored(name)) ?? "";

export const remember = (name: Name, value: string): void => sessionStorage.setItem(stored(name), value);

/** Announces "change" when a key has come or gone. */
export const keys = new EventTarget();

export function signIn(kind: KeyKind, key: string, users: Partial<Record<Side, string | null>> = {}): void {
  remember(kind, key);
  if (kind === "tenant") for (const side of ["left", "right"] as const) remember(side, users[side] ?? "");
  keys.dispatchEvent(new Event("change"));
}

export function signOut(): void {
  for (const name of names) sessionStorage.removeItem(stored(name));
  keys.dispatchEvent(new Event("change"));
}

/** Signs in from a link such as `#key=…&left=alice&right=bob`, and takes the key out of the address bar. */
export function takeLink(): void {
  const link = new URLSearchParams(location.hash.slice(1));
  const key = link.get("key");
  if (key === null) return;
  history.replaceState(null, "", "#chat");
  signIn("tenant", key, { left: link.get("left"), right: link.get("right") });
}
