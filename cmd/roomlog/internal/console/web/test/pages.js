// What the tests and the screenshots do on the page.
import { patienceMs } from "./stack.js";

/** @import { Browser, BrowserContextOptions, Locator, Page } from "playwright-core" */

/**
 * Opens a tab, and collects what goes wrong in it. Chromium reports a violation of the content
 * security policy as a console error.
 * @param {Browser} browser
 * @param {string} address
 * @param {BrowserContextOptions} options
 */
export async function openTab(browser, address, options = {}) {
  const page = await browser.newPage({ viewport: { width: 1360, height: 800 }, locale: "en-GB", ...options });
  /** @type {string[]} */
  const problems = [];
  page.setDefaultTimeout(patienceMs);
  page.on("console", (message) => message.type() === "error" && problems.push(message.text()));
  page.on("pageerror", (error) => problems.push(String(error)));
  page.on("request", (request) => {
    if (new URL(request.url()).origin !== new URL(address).origin) problems.push(`a request for ${request.url()}`);
  });
  await page.goto(address);
  return { page, problems };
}

/** @param {Page} page @param {string} name */
export const visit = (page, name) => page.getByRole("link", { name }).click();

/** @param {Page} page @param {string} label @param {string} text */
export async function enter(page, label, text) {
  await page.getByLabel(label).fill(text);
  await page.getByLabel(label).press("Enter");
}

/** One side of the chat view. */
export class Pane {
  /** @param {Page} page @param {"left" | "right"} side */
  constructor(page, side) {
    this.root = page.getByRole("region", { name: `${side} user` });
    this.box = this.root.getByLabel("Message as");
    this.offline = this.root.getByRole("switch", { name: "Go offline" });
  }

  /** @param {string} title */
  room(title) {
    return this.root.getByRole("navigation").getByTitle(title, { exact: true });
  }

  /** @param {string} title */
  async open(title) {
    await this.room(title).click();
    await this.root.getByRole("heading", { name: title, exact: true }).waitFor();
    await this.root.getByRole("log").waitFor();
  }

  /** A stored message. @param {string} text */
  message(text) {
    return this.root.locator(".message:not(.pending)", { hasText: text });
  }

  /** @param {string} text */
  async write(text) {
    await this.box.fill(text);
    await this.box.press("Enter");
  }

  /** Writes a message, and waits until it has come back. @param {string} text */
  async send(text) {
    await this.write(text);
    await this.message(text).waitFor();
  }

  /** Presses one of a message's buttons. @param {string} text @param {string} name */
  async act(text, name) {
    await this.message(text).hover();
    await this.message(text).getByRole("button", { name }).click();
  }

  texts() {
    return this.root.getByRole("log").locator(".content").allTextContents();
  }

  /** Searches until the index has caught up, and returns the hits. @param {string} words @param {number} count */
  async search(words, count) {
    const hits = this.root.locator(".results .content");
    for (const deadline = Date.now() + patienceMs; Date.now() < deadline; ) {
      const answered = this.root.page().waitForResponse(/\/search\?/);
      await this.root.getByRole("searchbox").fill(words);
      await this.root.getByRole("searchbox").press("Enter");
      await answered;
      await this.root.getByRole("button", { name: "Back to the room" }).waitFor();
      if ((await hits.count()) === count) return hits;
      await this.root.page().waitForTimeout(200);
    }
    throw new Error(`"${words}" never had ${count} hits`);
  }
}

/** Returns the share of a canvas that is painted in a strong colour, as bars are and axes are not. @param {Locator} canvas */
export function colouredShare(canvas) {
  return canvas.evaluate((/** @type {HTMLCanvasElement} */ element) => {
    const pixels = element.getContext("2d")?.getImageData(0, 0, element.width, element.height).data ?? [];
    let coloured = 0;
    for (let i = 0; i < pixels.length; i += 4) if ((pixels[i + 2] ?? 0) - (pixels[i] ?? 0) > 80) coloured++;
    return (4 * coloured) / pixels.length;
  });
}
