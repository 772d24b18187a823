/** One user's half of the chat view. */
import { button, type Child, fill, h } from "../dom.js";
import { count, reason, roomTitle } from "../format.js";
import { avatar, tag } from "../parts.js";
import { empty, failure, loading, Note } from "../states.js";
import { Account } from "./account.js";
import { Composer } from "./composer.js";
import { newRoomButton } from "./newroom.js";
import { RoomList } from "./roomlist.js";
import { Search } from "./search.js";
import { Transcript } from "./transcript.js";

export function pane(user: string, signal: AbortSignal, leave: () => void): Child[] {
  let due = false;
  // A catch-up brings many changes at once, and they are drawn together.
  const changed = () => {
    if (!due) setTimeout(render);
    due = true;
  };
  const account = new Account(user, changed);
  signal.addEventListener("abort", () => account.inbox.close());

  const note = new Note();
  const composer = new Composer(account, note);
  const transcript = new Transcript(account, note, (message) => composer.edit(message), signal);
  const search = new Search(account, changed, (hit) => void transcript.reveal(hit));
  const rooms = new RoomList(account, () => search.close());
  const [title, body] = [h("h2"), h("div", { class: "talk-body" })];
  const [presence, banner] = [h("span"), h("div", { role: "status" })];
  const create = newRoomButton(account);
  const flip = () => (offline.checked ? account.inbox.disconnect() : account.inbox.connect());
  const offline = h("input", { type: "checkbox", role: "switch", onchange: flip });

  function render(): void {
    due = false;
    const { status } = account.inbox;
    const room = account.rooms?.find((listed) => listed.room_id === account.current?.roomId);
    fill(presence, tag(status, { online: "good", connecting: "warn", offline: "" }[status]));
    fill(title, search.isOpen ? "Search results" : room && roomTitle(room, user));
    const [text, tone] = news(account);
    if (banner.textContent !== text) fill(banner, text && h("p", { class: `banner ${tone}` }, text));
    create.disabled = search.input.disabled = !account.online;
    rooms.render();
    composer.render();
    if (search.isOpen) fill(body, search.results.element);
    else fill(body, placeholder(account) ?? transcript.element, note.element, account.current && composer.element);
    transcript.render();
  }
  changed();

  return [
    h(
      "header",
      {},
      h("div", { class: "who" }, avatar(user), h("strong", {}, user), presence),
      h(
        "div",
        { class: "tools" },
        button("Change user", leave, { class: "quiet" }),
        h("label", { class: "switch" }, offline, "Go offline"),
      ),
    ),
    banner,
    h(
      "div",
      { class: "pane-body" },
      h("div", { class: "sidebar" }, rooms.element, create),
      h("div", { class: "talk" }, h("div", { class: "talk-head" }, title, search.form), body),
    ),
  ];
}

/** Returns what stands in for the messages while there are none to show. */
function placeholder(account: Account): HTMLElement | undefined {
  if (account.current?.loaded) return undefined;
  if (account.inbox.status === "offline") return empty("Offline", "Messages will load once this user is back.");
  if (account.failure) return failure(account.failure, () => account.reload());
  if (account.rooms?.length === 0) return empty("No rooms yet", "Start one with the user on the other side.");
  return loading();
}

/** Returns the text and tone of the line about the connection. */
function news({ inbox, resumed, failure }: Account): [string, string] {
  if (inbox.status === "offline") return ["Offline. Nothing arrives, and what you send waits here.", "warn"];
  if (failure) return [reason(failure), "bad"];
  if (!resumed) return ["", ""];
  if (inbox.status === "connecting") return ["Resuming…", "warn"];
  if (resumed.messages + resumed.changes === 0) return ["Resumed: nothing was missed.", "good"];
  const others = resumed.changes > 0 ? ` and ${count(resumed.changes, "other change")}` : "";
  return [`Resumed: ${count(resumed.messages, "message")}${others} filled the gap.`, "good"];
}
