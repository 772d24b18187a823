/** How one message looks. */
import type { Message } from "@roomlog/client";
import { button, type Child, h } from "../dom.js";
import { clock, moment } from "../format.js";
import { avatar } from "../parts.js";

const quickEmoji = ["👍", "❤️", "🎉"];

export interface Line {
  message: Message;
  online: boolean;
  /** The message before it has the same sender. */
  continues: boolean;
  found: boolean;
  /** The messages that a resume brought, if this is the first. */
  gap: { first: number; last: number } | undefined;
  readBy: string[];
}

export interface Actions {
  edit(message: Message): void;
  remove(message: Message): void;
  react(message: Message, emoji: string, add: boolean): void;
}

export function messageLine(line: Line, user: string, actions: Actions): HTMLElement {
  const { message, gap, readBy } = line;
  const sender = message.sender_id || message.kind;
  const classes = ["message", message.kind, line.continues && "continues", line.found && "found"];
  const byline = [h("strong", {}, sender), h("time", { title: moment(message.created_at) }, clock(message.created_at))];
  const article = h(
    "article",
    { class: classes.filter(Boolean).join(" "), tabindex: -1, "data-key": message.message_id },
    !line.continues && avatar(sender),
    h(
      "div",
      { class: "said" },
      !line.continues && h("div", { class: "byline" }, ...byline),
      message.deleted ? h("p", { class: "muted" }, "This message was deleted.") : content(message),
      !message.deleted && reactions(line, user, actions),
      readBy.length > 0 && h("small", { class: "read-by" }, `✓ Read by ${readBy.join(", ")}`),
    ),
    h("span", { class: "seq", title: "seq" }, `#${message.seq}`),
    line.online && !message.deleted && toolbar(message, user, actions),
  );
  if (!gap) return article;
  const seqs = gap.first === gap.last ? `#${gap.first}` : `#${gap.first} to #${gap.last}`;
  return h("div", {}, h("p", { class: "divider" }, `Filled in by the resume: ${seqs}`), article);
}

export function pendingLine(text: string): HTMLElement {
  const said = h("div", { class: "said" }, h("p", { dir: "auto" }, text), h("small", {}, "Waiting to be sent"));
  return h("article", { class: "message pending" }, said);
}

function content(message: Message): HTMLElement {
  return h(
    "p",
    { dir: "auto" },
    h("span", { class: "content" }, message.content),
    message.edited_at && h("small", {}, " (edited)"),
  );
}

function hasReacted(message: Message, user: string, emoji: string): boolean {
  return message.reactions?.some((r) => r.emoji === emoji && r.user_ids.includes(user)) ?? false;
}

function reactions({ message, online }: Line, user: string, actions: Actions): Child {
  const chips = (message.reactions ?? []).map(({ emoji, count, user_ids }) => {
    const mine = hasReacted(message, user, emoji);
    return button(`${emoji} ${count}`, () => actions.react(message, emoji, !mine), {
      title: user_ids.join(", "),
      disabled: !online,
      "aria-pressed": String(mine),
      "data-key": `${message.message_id} chip ${emoji}`,
    });
  });
  return chips.length > 0 && h("div", { class: "reactions" }, ...chips);
}

function toolbar(message: Message, user: string, actions: Actions): HTMLElement {
  const react = (emoji: string) =>
    button(emoji, () => actions.react(message, emoji, !hasReacted(message, user, emoji)), {
      "aria-label": `React with ${emoji}`,
      "data-key": message.message_id,
    });
  const own = message.sender_id === user;
  return h(
    "div",
    { class: "actions" },
    ...quickEmoji.map(react),
    own && button("Edit", () => actions.edit(message)),
    own && button("Delete", () => actions.remove(message), { "data-key": message.message_id }),
  );
}
