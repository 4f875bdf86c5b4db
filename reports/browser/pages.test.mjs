// Opens the pages in $PAGES, which the test `the_pages_work_in_a_browser` makes.
// $CHROMIUM names the browser, and $SCREENSHOTS a directory for a picture of each page.

import assert from "node:assert/strict";
import { existsSync, statSync } from "node:fs";
import { delimiter, join } from "node:path";
import { after, test } from "node:test";
import { pathToFileURL } from "node:url";
import { chromium } from "playwright-core";

const { PAGES, CHROMIUM, SCREENSHOTS, PATH } = process.env;
const installed = ["chromium", "google-chrome", "chromium-browser"]
  .flatMap((name) => PATH.split(delimiter).map((dir) => join(dir, name)))
  .find(existsSync);
const browser = await chromium.launch({ executablePath: CHROMIUM ?? installed, args: ["--disable-gpu"] });
after(() => browser.close());

const PHONE = { viewport: { width: 375, height: 720 }, colorScheme: "dark", hasTouch: true };

/** Runs `use` on a page, and returns whatever the page logged, threw or fetched meanwhile. */
async function visit(file, use, options = {}) {
  const page = await browser.newPage({ viewport: { width: 1180, height: 900 }, ...options });
  const trouble = [];
  page.on("console", (message) => trouble.push(message.text()));
  page.on("pageerror", (error) => trouble.push(error.message));
  page.on("request", (request) => {
    if (!(request.isNavigationRequest() && request.url().startsWith("file:"))) trouble.push(request.url());
  });
  await page.goto(pathToFileURL(join(PAGES, file)).href);
  await use(page);
  await page.close();
  return trouble;
}

function pageTest(claim, file, use, options) {
  test(claim, async (t) => assert.deepEqual(await visit(file, (page) => use(page, t), options), []));
}

/** The span that the timeline has drawn, in milliseconds or lines. */
async function view(page) {
  await page.evaluate(() => new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done))));
  const [start, end] = (await page.locator("#lanes[data-drawn]").getAttribute("data-drawn"))
    .split(" ")
    .map(Number);
  return { start, end, width: end - start };
}

const tip = (page) => page.locator("#tip").innerText();
const headline = (page) => page.locator("h1").innerText();
const drawnLines = (page) =>
  page.locator(".wide .bar").evaluateAll((bars) => bars.map((bar) => Number(bar.dataset.line)));

test("a page that fetches or throws is noticed", async () => {
  const trouble = await visit("valid.html", async (page) => {
    await page.addScriptTag({ content: "throw new Error('on purpose')" });
    await page.evaluate(() => fetch("unknown.html").catch(() => {}));
  });
  assert.match(trouble.join("\n"), /on purpose.*unknown\.html/s);
});

pageTest("a valid report zooms, moves and tells of what is under the pointer", "valid.html", async (page) => {
  assert.match(await headline(page), /^Valid/);
  const whole = await view(page);
  await page.click("#zoom-in");
  const zoomed = await view(page);
  assert.ok(zoomed.width < whole.width / 2);

  const box = await page.locator("#lanes").boundingBox();
  await page.mouse.move(box.x + 600, box.y + 100);
  await page.mouse.down();
  await page.mouse.move(box.x + 400, box.y + 100);
  await page.mouse.up();
  assert.ok((await view(page)).start > zoomed.start);
  await page.keyboard.down("Control");
  await page.mouse.wheel(0, -100);
  await page.keyboard.up("Control");
  await page.waitForFunction((was) => {
    const [start, end] = document.querySelector("#lanes").dataset.drawn.split(" ");
    return end - start < was - 1;
  }, zoomed.width);
  await page.mouse.move(box.x + 400, box.y + 8);
  assert.match(await tip(page), /^pause n1/);

  await page.click("#zoom-all");
  assert.deepEqual(await view(page), whole);
  await page.mouse.move(box.x + 77, box.y + 44);
  assert.match(await tip(page), /^write 0\nclient 0, ok, lines 2 to 3\n.*took 100 µs\nkey "k0"\nnode n0/);
  await page.selectOption("#axis", "line");
  assert.equal((await view(page)).width, 800);
});

pageTest("the timeline can be searched and walked with the keyboard", "valid.html", async (page) => {
  await page.fill("#search", "read key:k3");
  assert.equal(await page.innerText("#matches"), "20 found");
  await page.press("#search", "Enter");
  assert.match(await tip(page), /^read → 3\n/);
  await page.press("#lanes", "ArrowRight");
  assert.match(await tip(page), /^write 23\n/);
  await page.press("#lanes", "ArrowDown");
  assert.match(await tip(page), /^write 24\n/);
  await page.click("#previous");
  assert.equal(await page.innerText("#matches"), "20 of 20");
});

pageTest("the availability chart gives its figures", "valid.html", async (page) => {
  await page.hover("#availability");
  assert.match(await tip(page), /\d+ ok, 0 failed/);
});

pageTest("a chart gives its figures and leads to the timeline", "valid.html", async (page) => {
  await page.hover("#throughput");
  assert.match(await tip(page), /20 ok, 0 failed.*median.*pause n1/s);
  await page.click("#latency");
  assert.ok((await view(page)).width < 21);
});

pageTest("an invalid report draws the conflict and leads to it", "invalid.html", async (page) => {
  assert.match(await headline(page), /^Invalid: invalid.jsonl breaks atomicity/);
  assert.deepEqual(await drawnLines(page), [568, 608, 628]);
  assert.ok((await page.locator(".wide .arrow .head").count()) >= 2);
  await page.locator(".wide .bar").last().focus();
  assert.match(await tip(page), /^read → 283\nline 628/);
  await page.click("text=Show in the timeline");
  const { start, end } = await view(page);
  assert.ok(start > 260 && start < 283 && end > 314 && end < 340, `${start} to ${end}`);
});

pageTest("an unknown report says why, and that it is no pass", "unknown.html", async (page) => {
  assert.match(await headline(page), /^Unknown/);
  assert.match(await page.innerText("#verdict"), /Why: \w+.*neither a pass/s);
  await page.press("#lanes", "ArrowRight");
  assert.match(await tip(page), /never completed/);
});

pageTest("markup in a history stays text", "hostile.html", async (page) => {
  await page.press("#lanes", "ArrowRight");
  assert.ok(
    (await tip(page)).includes(`error </script><img src=x onerror="document.title='owned'"><!--\\u001b'`),
  );
  assert.equal(await page.locator("img").count(), 0);
  assert.match(await page.title(), /Invalid/);
});

pageTest("a million operations fit in 10 MB and keep their violation", "million.html", async (page, t) => {
  await view(page);
  const { size } = statSync(join(PAGES, "million.html"));
  t.diagnostic(
    `${size} bytes, drawn ${Math.round(await page.evaluate(() => performance.now()))} ms after opening`,
  );
  assert.ok(size < 10e6);
  assert.deepEqual(await drawnLines(page), [1555368, 1555408, 1555428]);
  assert.match(await page.innerText("#sampled"), /of the 1,000,000 operations/);
  await page.fill("#search", "line:1555428");
  await page.press("#search", "Enter");
  assert.match(await tip(page), /^read → 777683\n.*part of a violation/s);
});

pageTest(
  "the site leads from a new failure to its report, and to earlier nights",
  "site/index.html",
  async (page) => {
    assert.equal(await headline(page), "s: 1 failed, 1 missing, 1 passed");
    assert.deepEqual(await page.locator(".problem h3").allInnerTexts(), [
      "new failure regressed",
      "Shard 3 is missing",
    ]);
    assert.equal(await page.locator("svg.trend").count(), 3);
    await page.click("button.copy");
    assert.match(
      await page.evaluate(() => getSelection().toString()),
      /^quorate sim --backend broken-blind-write --/,
    );
    await page.click("a:text-is('Report')");
    assert.match(await headline(page), /^Invalid: broken-blind-write/);
    await page.click("nav >> text=Messages");
    assert.ok((await page.locator(".diagram .message").count()) > 4);
    await page.goto(pathToFileURL(join(PAGES, "site/index.html")).href);
    await page.click("thead >> text=01-01");
    assert.equal(await headline(page), "s: 3 passed");
    await page.locator("a.cell").first().click();
    assert.match(await headline(page), /^Valid/);
    await page.locator(".tree .version[data-tip]").first().hover();
    assert.match(await tip(page), /^cvr-write/);
  },
);

for (const file of [
  "valid.html",
  "invalid.html",
  "unknown.html",
  "hostile.html",
  "million.html",
  "site/index.html",
]) {
  for (const [device, options] of Object.entries({ laptop: {}, phone: PHONE })) {
    if (device === "laptop" && !SCREENSHOTS) continue;
    pageTest(
      `${file} fits a ${device}, in its colour scheme`,
      file,
      async (page) => {
        assert.equal(
          await page.evaluate(() => document.documentElement.scrollWidth),
          page.viewportSize().width,
        );
        const background = await page.evaluate(() => getComputedStyle(document.body).backgroundColor);
        assert.equal(background === "rgb(255, 255, 255)", device === "laptop");
        if (SCREENSHOTS)
          await page.screenshot({
            path: join(SCREENSHOTS, `${file.split(/\W/)[0]}-${device}.png`),
            fullPage: true,
          });
      },
      options,
    );
  }
}
