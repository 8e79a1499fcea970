// Opens the pages that ../browser.rs wrote into the folder given, and leaves screenshots there.
import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { after, test } from "node:test";
import { pathToFileURL } from "node:url";
import { chromium } from "playwright-core";

const folder = process.argv[2];
const onPath = process.env.PATH.split(delimiter).map((directory) => join(directory, "chromium"));
const executablePath = process.env.CHROMIUM ?? onPath.find(existsSync);
assert(executablePath, "put chromium on the PATH, or its path in CHROMIUM");

const browser = await chromium.launch({ executablePath, args: ["--disable-gpu", "--disable-quic"] });
after(() => browser.close());

// Runs `check` on a file, which must load nothing else and raise no error.
async function visit(file, check, colorScheme = "light") {
  const page = await browser.newPage({ viewport: { width: 1280, height: 900 }, colorScheme });
  const url = pathToFileURL(join(folder, file)).href;
  const troubles = [];
  page.on("request", (request) => request.url() === url || troubles.push(request.url()));
  page.on("pageerror", (error) => troubles.push(error.message));
  page.on("console", (message) => troubles.push(message.text()));
  await page.goto(url);
  await check(page);
  await page.screenshot({ path: join(folder, `${file}.${colorScheme}.png`) });
  await page.close();
  assert.deepEqual(troubles, []);
}

async function assertInView(page, selector) {
  const box = await page.locator(selector).first().boundingBox();
  const { width, height } = page.viewportSize();
  assert(box.x >= 0 && box.x + box.width <= width, `${selector} is at x = ${box.x}`);
  assert(box.y >= 0 && box.y + box.height <= height, `${selector} is at y = ${box.y}`);
}

const caption = (page) => page.locator("figcaption").first().innerText();
const event = (page, title) => page.locator(".event", { hasText: title });

for (const scheme of ["light", "dark"]) {
  test(`the diagram alone paints its own background (${scheme})`, () =>
    visit("small.svg", async (page) => {
      const fill = await page.locator(".paper").first().evaluate((paper) => getComputedStyle(paper).fill);
      assert.equal(fill, scheme === "light" ? "rgb(255, 255, 255)" : "rgb(13, 17, 23)");
    }, scheme));

  test(`a click on an event tells what it did (${scheme})`, () =>
    visit("small.html", async (page) => {
      await assertInView(page, ".cut");
      await event(page, "b, event 2,").click();
      assert.match(await caption(page), /^b, event 2, before the cut\nsets value = true\nat .*runs\.rs:\d+/);
      const concurrent = await page.locator(".concurrent title").allTextContents();
      assert(concurrent.some((title) => title.startsWith("a, event 4, after the cut")));
      assert(!concurrent.some((title) => title.startsWith("a, event 3,")));
      await page.locator(".state").last().press("Enter");
      assert.match(await caption(page), /^c at the cut, after 0 events/);
    }, scheme));
}

test("a long run opens on its cut, with the names in view", () =>
  visit("large.html", async (page) => {
    assert.equal(await page.locator(".name").count(), 20);
    await page.waitForSelector(".pinned[transform]");
    for (const selector of [".cut", ".ring", ".name", ".legend"]) await assertInView(page, selector);
    await page.locator(".event.beyond").first().click();
    assert.match(await caption(page), /^p2, event \d+, after the cut\nsets value = false/);
  }));

test("a click on a slice's cut shows its states", () =>
  visit("holds.html", async (page) => {
    await page.locator(".node").nth(1).click();
    assert.match(await page.locator("figcaption").first().innerText(), /^a after \d events?: value = false/);
  }));

for (const [name, text] of [["hostile", `<i>"'&\\n\\r\\u{1b}[2J`], ["script", "</title></svg>"]]) {
  test(`${name} names stay text`, async () => {
    await visit(`${name}.html`, async (page) => {
      await page.locator(".event").nth(1).click();
      assert((await caption(page)).includes(text.slice(0, 14)));
      assert((await page.locator("h2").first().innerText()).includes(text));
      assert.equal(await page.title(), "Verdict: violated");
      assert.equal(await page.locator("i").count(), 0);
      assert.equal(await page.locator("script").count(), 1);
    });
    await visit(`${name}.svg`, async (page) => {
      assert.equal(await page.locator("parsererror, script, i").count(), 0);
      assert.equal(await page.locator(".cut").count(), 1);
    });
  });
}
