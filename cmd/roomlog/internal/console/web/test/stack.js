// Starts `roomlog dev --demo` in an empty directory, and a headless Chromium with an empty profile.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { mkdtemp, readFile, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import { fileURLToPath } from "node:url";
import { chromium } from "playwright-core";

/** How long anything is waited for. It is generous because it only ends tests that fail. */
export const patienceMs = 90_000;

const binary = fileURLToPath(new URL("../../../../../../bin/roomlog", import.meta.url));

export async function startRoomlog() {
  const dir = await mkdtemp(join(tmpdir(), "roomlog-console-"));
  // The user's own settings could name stores that matter.
  const inherited = Object.entries(process.env).filter(
    ([name]) => !/^(ROOMLOG_(?!CACHE_DIR)|MASTER_API_KEY|DEFAULT_RATE_LIMIT)/.test(name),
  );
  const child = spawn(binary, ["dev", "--demo", "--data-dir", dir, "--listen", "127.0.0.1:0"], {
    env: { ...Object.fromEntries(inherited), ROOMLOG_WEBHOOK_ATTEMPTS: "1" },
    stdio: ["ignore", "pipe", "inherit"],
  });
  process.once("exit", () => child.kill());
  const exited = once(child, "exit");
  const stop = async () => {
    child.kill();
    await exited;
    await rm(dir, { recursive: true });
  };
  let welcome = "";
  for await (const chunk of child.stdout.iterator({ destroyOnReturn: false })) {
    welcome += chunk;
    if (welcome.includes("Ctrl-C")) break;
  }
  const link = welcome.match(/^Console +(\S+)/m)?.[1];
  if (!link) {
    await stop();
    throw new Error(`roomlog dev printed no link:\n${welcome}`);
  }
  const masterKey = (await readFile(join(dir, "dev.env"), "utf8")).match(/^MASTER_API_KEY=(.+)/m)?.[1] ?? "";
  return { link, url: new URL(link).origin, masterKey, stop };
}

export function startChromium() {
  const dirs = (process.env.PATH ?? "").split(delimiter);
  const names = ["chromium", "chromium-browser", "google-chrome"];
  const executablePath = names.flatMap((name) => dirs.map((dir) => join(dir, name))).find(existsSync);
  if (!executablePath) throw new Error(`none of ${names.join(", ")} is on PATH`);
  return chromium.launch({
    executablePath,
    // Chromium refuses to run its sandbox as root.
    chromiumSandbox: process.getuid?.() !== 0,
    args: [
      "--headless",
      "--disable-gpu",
      "--disable-quic",
      "--no-first-run",
      "--disable-background-networking",
      "--disable-component-update",
      "--disable-sync",
    ],
  });
}
