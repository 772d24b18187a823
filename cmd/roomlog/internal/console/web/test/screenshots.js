// Photographs each view, light, dark and narrow, into the directory given. docs/console.png is chat-light.png.
import { enter, openTab, Pane, visit } from "./pages.js";
import { startChromium, startRoomlog } from "./stack.js";

const wide = { width: 1360, height: 800 };
const looks = /** @type {const} */ ([
  ["light", "light", wide],
  ["dark", "dark", wide],
  ["narrow", "light", { width: 390, height: 800 }],
]);

const roomlog = await startRoomlog();
const browser = await startChromium();
try {
  const { page } = await openTab(browser, roomlog.link);
  const shoot = async (/** @type {string} */ view) => {
    await page.mouse.move(0, 0);
    await page.locator(".spinner").first().waitFor({ state: "detached" });
    for (const [look, colorScheme, viewport] of looks) {
      await page.emulateMedia({ colorScheme });
      await page.setViewportSize(viewport);
      await page.evaluate(() => new Promise((drawn) => requestAnimationFrame(() => requestAnimationFrame(drawn))));
      await page.screenshot({ path: `${process.argv[2]}/${view}-${look}.png`, fullPage: true });
    }
    await page.setViewportSize(wide);
  };
  const [alice, bob] = [new Pane(page, "left"), new Pane(page, "right")];
  await alice.open("Launch");
  await bob.open("Launch");
  await bob.offline.check();
  await alice.send("Bob, are you still on the train?");
  await alice.send("We saved you the corner piece");
  await bob.offline.uncheck();
  await alice.message("corner piece").getByText("Read by bob").waitFor();
  await bob.box.fill("Out of the tunnel. On my way!");
  await alice.root.getByText("bob is typing").waitFor();
  await shoot("chat");
  await alice.search("checkout", 3);
  await bob.offline.check();
  await shoot("search");
  for (const view of ["Analytics", "Rooms"]) {
    await visit(page, view);
    await page.getByRole("heading", { name: view, exact: true }).waitFor();
    await shoot(view.toLowerCase());
  }
  await visit(page, "Operations");
  await enter(page, "Master key", roomlog.masterKey);
  await page.getByText("Partitions with an owner").waitFor();
  await shoot("operations");
  await page.getByRole("button", { name: "Sign out" }).click();
  await shoot("signin");
} finally {
  await browser.close();
  await roomlog.stop();
}
