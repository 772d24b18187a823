// Drives the console as a user does, against the real server.
import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { after, before, test } from "node:test";
import { colouredShare, enter, openTab, Pane, visit } from "./pages.js";
import { patienceMs, startChromium, startRoomlog } from "./stack.js";

/** @import { TestContext } from "node:test" */

/** @type {Awaited<ReturnType<typeof startRoomlog>>} */
let roomlog;
/** @type {import("playwright-core").Browser} */
let browser;

before(async () => {
  roomlog = await startRoomlog();
  browser = await startChromium();
});

after(async () => {
  await browser?.close();
  await roomlog?.stop();
});

/** Opens a tab, and fails the test if the browser logs any error but those expected. @param {TestContext} t @param {string} address */
async function tab(t, address, expected = /^$/) {
  const { page, problems } = await openTab(browser, address);
  t.after(async () => {
    await page.close();
    assert.deepEqual(
      problems.filter((problem) => !expected.test(problem)),
      [],
    );
  });
  return { page, left: new Pane(page, "left"), right: new Pane(page, "right") };
}

/** @param {string} method @param {string} path @param {Record<string, string>} headers @param {object} body */
async function call(method, path, headers, body) {
  const response = await fetch(roomlog.url + path, { method, headers, body: JSON.stringify(body) });
  assert.ok(response.ok, `${method} ${path} gave ${response.status}`);
  return response.json();
}

/** Makes a tenant whose two users share some groups. @param {string[]} rooms */
async function tenant(rooms, [left, right] = ["ann", "ben"], name = "Test") {
  const operator = { "X-Master-Key": roomlog.masterKey };
  const { api_key: key, tenant_id: id } = await call("POST", "/admin/tenants", operator, { name });
  const user = { "X-API-Key": key, "X-User-Id": left };
  const ids = [];
  for (const name of rooms)
    ids.push((await call("POST", "/rooms", user, { type: "group", name, members: [left, right] })).room_id);
  const messages = `/rooms/${ids[0]}/messages`;
  return {
    key,
    link: `${roomlog.url}/#${new URLSearchParams({ key, left, right })}`,
    send: (/** @type {string} */ content) => call("POST", messages, user, { content }),
    configure: (/** @type {object} */ settings) => call("PATCH", `/admin/tenants/${id}`, operator, settings),
  };
}

test("the printed link opens the demo, and its key leaves the address bar", async (t) => {
  const { page, left } = await tab(t, roomlog.link);
  await left.message("Version 2 is live").waitFor();
  assert.equal(page.url(), `${roomlog.url}/#chat`);
  await page.reload();
  await left.room("Incidents").getByLabel("unread").waitFor();
  await page.getByRole("button", { name: "Sign out" }).click();
  await page.getByLabel("Tenant API key").waitFor();
  assert.equal(await page.evaluate(() => sessionStorage.length + localStorage.length), 0);
});

test("two users see each other's typing, messages, read marks, edits and reactions", async (t) => {
  const { left: ann, right: ben } = await tab(t, (await tenant(["Plans", "Other"])).link);
  await ann.open("Plans");
  await ben.open("Other");
  await ann.send("first");
  await ann.send("secnod");
  await ben.room("Plans").getByLabel("2 unread").waitFor();
  await ben.open("Plans");
  await ben.room("Plans").getByLabel("unread").waitFor({ state: "detached" });
  await ann.message("secnod").getByText("Read by ben").waitFor();

  await ben.box.fill("hm");
  await ann.root.getByText("ben is typing").waitFor();
  await ann.box.press("ArrowUp");
  await ann.write("second");
  await ben.message("second (edited)").waitFor();
  await ben.act("second", "React with 👍");
  await ann.message("second").getByRole("button", { name: "👍 1" }).click();
  await ben.message("second").getByRole("button", { name: "👍 2", pressed: true }).waitFor();

  await ann.root.getByRole("log").focus();
  for (const key of ["ArrowUp", "ArrowUp", "Tab", "Tab", "Tab", "Tab", "Tab", "Enter"])
    await ann.root.page().keyboard.press(key);
  await ben.message("This message was deleted").waitFor();
  assert.deepEqual(await ben.texts(), ["second"]);

  const long = "x".repeat(17_000);
  await ann.write(long);
  await ann.root.locator(".note.failed").waitFor();
  assert.equal(await ann.box.inputValue(), long, "a refused text is not lost");
});

test("a user who comes back gets what they missed, once and in order", async (t) => {
  const { left: ann, right: ben } = await tab(t, (await tenant(["Plans"])).link);
  await ann.send("before");
  await ann.message("before").getByText("Read by ben").waitFor();
  await ben.offline.check();
  await ben.write("from the tunnel");
  await ben.root.getByText("Waiting to be sent").waitFor();
  await ann.act("before", "React with 🎉");
  await ann.root.getByRole("button", { name: "🎉 1" }).waitFor();
  for (const text of ["one", "two", "three"]) await ann.send(text);
  assert.deepEqual(await ben.texts(), ["before"]);

  await ben.offline.uncheck();
  await ben.root.getByText(/Resumed: 3 messages and \d other changes? filled the gap/).waitFor();
  await ben.root.getByText("Filled in by the resume: #2 to #4").waitFor();
  await ben.root.getByRole("button", { name: "🎉 1" }).waitFor();
  for (const pane of [ann, ben]) {
    await pane.message("from the tunnel").waitFor();
    assert.deepEqual(await pane.texts(), ["before", "one", "two", "three", "from the tunnel"]);
  }
});

test("search finds a message in the user's own rooms, and leads to it", async (t) => {
  const { left: alice, right: bob } = await tab(t, roomlog.link);
  await (await alice.search("CREME", 1)).click();
  await alice.root.locator(".found", { hasText: "crème brûlée" }).waitFor();
  await alice.search("東京", 1);
  await bob.search("東京", 0);
  await bob.root.getByText("Nothing found").waitFor();
});

test("analytics draws the demo's messages, and saves them as CSV", async (t) => {
  const { page } = await tab(t, roomlog.link);
  await visit(page, "Analytics");
  await page.getByRole("heading", { name: "Top rooms" }).waitFor();
  await page.getByLabel("Range").selectOption("Last hour");
  await page.locator(".ranking li", { hasText: /^Launch20$/ }).waitFor();
  const share = await colouredShare(page.getByRole("img", { name: "Messages by minute" }).locator("canvas"));
  assert.ok(share > 0.002 && share < 0.5, `bars cover ${share} of the chart`);
  const saved = page.waitForEvent("download");
  await page.getByRole("button", { name: "Top senders as CSV" }).click();
  assert.match(await text(await (await saved).createReadStream()), /^user_id,count\n(\w+,\d+\n){6}$/);
});

test("a room is replayed from a seq and from an offset, and followed", async (t) => {
  const { link, send } = await tenant(["Plans"]);
  for (const content of ["one", "two", "three"]) await send(content);
  const { page } = await tab(t, link.replace(/&.*/, ""));
  const details = page.locator("td.prose");
  await visit(page, "Rooms");
  await page.getByText("4 events.").waitFor();
  await page.getByLabel("Replay from").selectOption("A seq");
  await enter(page, "Value", "2");
  await page.getByText("2 events.").waitFor();
  assert.deepEqual(await details.allTextContents(), ["two", "three"]);
  await page.getByTitle("Replay from here").last().click();
  await page.getByText("1 event.").waitFor();
  await page.getByRole("switch", { name: "Follow" }).check();
  await send("four");
  await page.getByText("2 events.").waitFor();
  assert.deepEqual(await details.allTextContents(), ["three", "four"]);
});

test("markup in a message, a room, a user and a tenant stays text in every view", async (t) => {
  const markup = (/** @type {string} */ word) => `<img src=x onerror=alert(1)><b>${word}</b>&amp;`;
  const [message, room, user, name] = [markup("message"), markup("room"), markup("user"), markup("tenant")];
  const { page, left, right } = await tab(t, (await tenant([room], [user, "ben"], name)).link);
  const shows = async (/** @type {string[]} */ ...texts) => {
    for (const text of texts) await page.getByText(text, { exact: true }).first().waitFor();
    assert.equal(await page.locator("main img, main b").count(), 0);
  };
  await left.send(message);
  await right.message(message).waitFor();
  await shows(message, room, user);
  assert.deepEqual(await (await right.search("<b>message</b>", 1)).allTextContents(), [message]);
  await visit(page, "Analytics");
  await page.getByRole("heading", { name: "Top rooms" }).waitFor();
  await shows(room, user);
  await visit(page, "Rooms");
  await shows(message, room, user);
  await visit(page, "Operations");
  await enter(page, "Master key", roomlog.masterKey);
  await shows(name);
});

test("the page's policy refuses markup, and its violation would fail these tests", async () => {
  const { page, problems } = await openTab(browser, roomlog.url);
  const reported = page.waitForEvent("console");
  await assert.rejects(
    page.evaluate(() => document.body.insertAdjacentHTML("beforeend", "<b>bold</b>")),
    /TrustedHTML/,
  );
  await reported;
  assert.match(problems.join(), /TrustedHTML/);
  await page.close();
});

test("the operator sees each partition's owner, and a dead letter is retried", async (t) => {
  let status = 500;
  const receiver = createServer((_, response) => response.writeHead(status).end()).listen(0, "127.0.0.1");
  t.after(() => receiver.close());
  await once(receiver, "listening");
  const { port } = /** @type {import("node:net").AddressInfo} */ (receiver.address());
  const { key, send, configure } = await tenant(["Plans"]);
  await configure({ webhook_url: `http://127.0.0.1:${port}/` });
  await send("for ben, who is away");

  const { page } = await tab(t, roomlog.url, /status of 401/);
  await enter(page, "Master key", "wrong");
  await page.locator(".note.failed").waitFor();
  await enter(page, "Master key", roomlog.masterKey);
  await page.getByText("32 of 32").waitFor();
  await enter(page, "Tenant API key", key);
  const deadline = Date.now() + patienceMs;
  do {
    assert.ok(Date.now() < deadline, "the webhook never became a dead letter");
    await page.getByRole("button", { name: "Refresh" }).click();
    await page.getByText(/No dead letters|HTTP 500/).waitFor();
  } while (!(await page.getByText("HTTP 500").isVisible()));
  status = 200;
  const delivered = once(receiver, "request", { signal: AbortSignal.timeout(patienceMs) });
  await page.getByRole("button", { name: "Retry all" }).click();
  await page.getByText("Queued again: 1 webhook").waitFor();
  await page.getByText("No dead letters").waitFor();
  await delivered;
});

test("a new tenant has empty states, and a failure can be retried", async (t) => {
  const { page, left } = await tab(t, roomlog.url, /ERR_INTERNET_DISCONNECTED/);
  await enter(page, "Tenant API key", (await tenant([])).key);
  await visit(page, "Analytics");
  await page.getByText("No messages in this range").waitFor();
  await page.context().setOffline(true);
  await visit(page, "Rooms");
  await page.getByRole("alert").waitFor();
  await page.context().setOffline(false);
  await page.getByRole("button", { name: "Try again" }).click();
  await page.getByText("No rooms").waitFor();

  await visit(page, "Chat");
  await left.root.getByLabel("User id").fill("José");
  await left.root.getByRole("button", { name: "Connect" }).click();
  await left.root.getByText("No rooms yet").waitFor();
  await left.root.getByRole("button", { name: "New room" }).click();
  await enter(page, "Name", "Notes");
  await left.root.getByText("No messages yet").waitFor();
  await left.send("hola");
});

test("no view is wider than a phone", async (t) => {
  const { page } = await tab(t, roomlog.link);
  await page.setViewportSize({ width: 360, height: 700 });
  const parts = { Chat: ".message", Analytics: "canvas", Rooms: "td", Operations: ".card" };
  for (const [view, part] of Object.entries(parts)) {
    await visit(page, view);
    await page.getByRole("heading", { name: view, level: 1 }).waitFor();
    await page.locator(part).first().waitFor();
    assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 360, view);
  }
});
