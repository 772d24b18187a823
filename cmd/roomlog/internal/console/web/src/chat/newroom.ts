/** The dialog that starts a room. */
import { type NewRoom, RoomlogError } from "@roomlog/client";
import { button, field, form, h, select } from "../dom.js";
import { recall } from "../session.js";
import { Note } from "../states.js";
import type { Account } from "./account.js";

export function newRoomButton(account: Account): HTMLButtonElement {
  return button("New room", () => ask(account), { class: "new-room" });
}

function ask(account: Account): void {
  const other = [recall("left"), recall("right")].find((user) => user !== account.user);
  const name = h("input", { maxlength: 256 });
  const members = h("input", { value: other, autocapitalize: "off", spellcheck: "false" });
  const type = select([
    ["group", "Group"],
    ["channel", "Channel"],
    ["dm", "Direct message"],
  ]);
  const note = new Note();
  const submit = () =>
    note.attempt(async () => {
      const ids = [account.user, ...members.value.split(",").map((id) => id.trim())].filter(Boolean);
      const room = {
        type: type.value as NewRoom["type"],
        members: [...new Set(ids)],
        name: name.value.trim() || undefined,
      };
      void account.open(await create(account, room));
      dialog.close();
    });
  const buttons = h(
    "div",
    { class: "tools" },
    button("Cancel", () => dialog.close()),
    h("button", { class: "primary" }, "Create"),
  );
  const fields = [field("Name", name), field("Type", type), field("Other members, with commas between", members)];
  const dialog = h(
    "dialog",
    { "aria-label": "New room", onclose: () => dialog.remove() },
    form({}, submit, h("h2", {}, "New room"), ...fields, note.element, buttons),
  );
  document.body.append(dialog);
  dialog.showModal();
}

/** Returns the room's id, which for a DM that exists already is that one's. */
async function create(account: Account, room: NewRoom): Promise<string> {
  try {
    return (await account.inbox.api.createRoom(room)).room_id;
  } catch (thrown) {
    if (thrown instanceof RoomlogError && thrown.roomId) return thrown.roomId;
    throw thrown;
  }
}
