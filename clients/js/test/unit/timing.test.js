import assert from "node:assert/strict";
import { test } from "node:test";
import { backoff } from "../../dist/timing.js";
import { renewalDelay } from "../../dist/tokens.js";
import { jwt } from "./peer.js";

test("the back-off doubles up to a limit, with jitter", () => {
  for (const [failures, most] of [
    [0, 250],
    [3, 2000],
    [5000, 10_000],
  ]) {
    const waits = Array.from({ length: 100 }, () => backoff(failures));
    assert.ok(waits.every((wait) => wait >= most / 2 && wait <= most));
    assert.ok(new Set(waits).size > 1);
  }
});

test("a token is renewed after two thirds of its life, whatever the device's clock says", () => {
  const token = jwt({ iat: 1000, exp: 1900 });
  assert.equal(renewalDelay(token, 1_000_000), 600_000);
  assert.equal(renewalDelay(token, 1_600_000), 200_000);
  assert.equal(renewalDelay(token, 0), 600_000);
  assert.equal(renewalDelay(token, 9_000_000), 600_000);
  assert.equal(renewalDelay(jwt({ exp: 1900 }), 9_000_000), 40_000);
  assert.equal(renewalDelay("pk_key", 0), Infinity);
});
