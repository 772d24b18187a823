// These tests need a node, which `make test-clients` starts. A POST to ROOMLOG_CRASH_URL kills and restarts it.
import assert from "node:assert/strict";
import { setTimeout } from "node:timers/promises";
import { BackendApi, Game, Inbox, OperatorApi } from "@roomlog/client";
import { WebSocket } from "ws";

export const url = process.env.ROOMLOG_URL;
export const operator = new OperatorApi({ url, masterKey: process.env.MASTER_API_KEY });

export async function crash() {
  assert.equal((await fetch(process.env.ROOMLOG_CRASH_URL, { method: "POST" })).status, 200);
}

export async function until(holds) {
  for (const deadline = Date.now() + 90_000; !(await holds()); await setTimeout(20)) {
    assert.ok(Date.now() < deadline, `gave up waiting until ${holds}`);
  }
}

/** Waits for as many lines as are wanted, and compares them. */
export async function expectLines(lines, wanted) {
  await until(() => lines.length >= wanted.length).catch(() => {}); // the comparison says more
  assert.deepEqual(lines, wanted);
}

/** Makes a tenant, whose clients are closed when the test ends. */
export async function newWorld(t, ttl_seconds) {
  const tenant = await operator.createTenant("Test");
  const open = (Client, user, options) => {
    const token = async () => {
      world.tokens++;
      return (await world.backend.createToken(user, { ttl_seconds })).token;
    };
    const client = new Client({ url, WebSocket, token, ...options });
    t.after(() => client.close());
    client.connect();
    return client;
  };
  const world = {
    tenant,
    tokens: 0,
    backend: new BackendApi({ url, apiKey: tenant.api_key }),
    inbox: (user, options) => open(Inbox, user, options),
    game: (user, options) => open(Game, user, { campaignId: "c", ...options }),
    async room(name, ...members) {
      return (await world.backend.as(members[0]).createRoom({ type: "channel", name, members })).room_id;
    },
    async campaign(session) {
      await world.backend.putCampaign("c", [{ user_id: "ann" }, { user_id: "bob" }]);
      return (await world.backend.startSession("c", session)).room_id;
    },
  };
  return world;
}

export const online = (...clients) => until(() => clients.every((client) => client.status === "online"));

/** Notes a client's events as lines of text. Each describer makes the rest of its event's line. */
export function record(client, describers, lines = []) {
  for (const [name, describe] of Object.entries(describers)) {
    client.on(name, (value) => lines.push(`${name} ${describe(value)}`));
  }
  return lines;
}
