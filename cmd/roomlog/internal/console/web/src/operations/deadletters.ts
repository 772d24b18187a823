/** The tenant's webhooks and notifications that could not be delivered. */
import type { DeadLetter } from "@roomlog/client";
import { backend } from "../api.js";
import { button, h } from "../dom.js";
import { count, moment, number } from "../format.js";
import { type Column, card, code, pager, pageSize, table, tag } from "../parts.js";
import { empty, Note, Slot } from "../states.js";

type Letter = DeadLetter & { kind: string; about: string };

const columns: Column<Letter>[] = [
  { title: "Kind", cell: (l) => tag(l.kind) },
  { title: "Message or topic", cell: (l) => code(l.about) },
  { title: "For", cell: (l) => l.user_id },
  { title: "Attempts", kind: "numeric", cell: (l) => number(l.attempts) },
  { title: "Last attempt", cell: (l) => moment(l.last_attempt_at) },
  { title: "Error", kind: "prose", cell: (l) => l.error },
];

export function deadLetters(): HTMLElement {
  const [list, note] = [new Slot(), new Note()];
  const retryAll = () =>
    note.attempt(async () => {
      const { retried_messages, retried_notifications } = await backend().retryDeadLetters();
      note.say(
        `Queued again: ${count(retried_messages, "webhook")} and ${count(retried_notifications, "notification")}.`,
      );
      show(0);
    });
  const retry = button("Retry all", retryAll, { disabled: true });
  const show = (offset: number) =>
    void list.load(async () => {
      const { failed_messages, failed_notifications } = await backend().listDeadLetters({ limit: pageSize, offset });
      const letters = [
        ...failed_messages.map((letter) => ({ ...letter, kind: "webhook", about: letter.message_id })),
        ...failed_notifications.map((letter) => ({ ...letter, kind: "notification", about: letter.topic })),
      ];
      retry.disabled = letters.length === 0;
      return [
        letters.length > 0
          ? table("Dead letter list", columns, letters)
          : empty("No dead letters", "This tenant's webhooks and notifications come here after their last attempt."),
        pager(offset, Math.max(failed_messages.length, failed_notifications.length), show),
      ];
    });
  show(0);
  const tools = h(
    "div",
    { class: "tools" },
    button("Refresh", () => show(0), { class: "quiet" }),
    retry,
  );
  return card("Dead letters", tools, note.element, list.element);
}
