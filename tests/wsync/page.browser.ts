import assert from "node:assert/strict";
import type { Browser, BrowserContextOptions, Page } from "playwright-core";
import { generateSelfSignedCert } from "@plinth/kit/cert";
import { handle, serve } from "@plinth/kit/wsync";
import { browserTest, launchBrowser } from "../support/browser.ts";
import { projectPath } from "../support/files.ts";
import { startProxy } from "./_proxy.ts";
import { httpUrl, start, startApp } from "./_support.ts";

async function openPage(browser: Browser, url: string, options?: BrowserContextOptions) {
  const page = await browser.newPage(options);
  const errors: string[] = [];
  page.on("pageerror", (error) => errors.push(error.message));
  await page.goto(url);
  return { page, errors };
}

function reach(page: Page, state: string) {
  return page.waitForSelector(`body[data-state="${state}"]`);
}

/** Notes the epoch time at which each tone is to leave the speaker. */
async function recordBeeps(page: Page) {
  await page.evaluate(() => {
    const { start } = OscillatorNode.prototype;
    globalThis.beeps = [];
    OscillatorNode.prototype.start = function (when) {
      const { contextTime, performanceTime } = (globalThis.audio = this.context)
        .getOutputTimestamp();
      beeps.push(performance.timeOrigin + performanceTime + (when - contextTime) * 1000);
      start.call(this, when);
    };
  });
}

async function assertBeepsOnSeconds(page: Page) {
  await page.waitForFunction(() => beeps.length >= 2);
  for (const time of await page.evaluate(() => beeps)) {
    assert.ok(Math.abs(time - Math.round(time / 1000) * 1000) < 100, `A beep at ${time}`);
  }
}

browserTest("the page shows the server's time, the figures, the samples and a flash", async () => {
  await using server = await start();
  await using browser = await launchBrowser();
  const { page, errors } = await openPage(browser, httpUrl(server), { timezoneId: "UTC" });
  await reach(page, "synced");

  const before = Date.now();
  const [time, date] = await page.evaluate(async () => {
    await new Promise(requestAnimationFrame);
    return ["time", "date"].map((id) => document.getElementById(id).textContent);
  });
  const shown = Date.parse(`${/\d+ \w+ \d{4}/.exec(date)[0]} ${time} UTC`);
  assert.ok(before - 1000 < shown && shown < Date.now() + 1000, `${date} ${time}`);
  assert.match(await page.textContent("#offset"), /^[+−][\d.]+ ms$/);
  assert.match(await page.textContent("#uncertainty"), /^± [\d.]+ ms$/);
  assert.match(await page.textContent("#round-trip"), /^[\d.]+ ms$/);
  assert.equal(await page.textContent("#verdict"), "Its clock agrees with the server");

  // The flash is lit in the first quarter of the shown second, and only then.
  for (const lit of [true, false]) {
    const fraction = await page.waitForFunction((lit) => {
      const glow = Number(document.getElementById("flash").style.getPropertyValue("--glow"));
      return glow > 0 === lit && document.getElementById("fraction").textContent;
    }, lit);
    assert.equal(Number(await fraction.jsonValue()) < 0.25, lit);
  }
  await page.waitForFunction(() => document.querySelectorAll("#plot rect").length >= 32);
  assert.match(await page.textContent("#drift"), /^[+−][\d.]+ ppm$/);
  assert.match(await page.textContent("#drift-note"), /^It (gains|loses) .* an hour$/);
  assert.deepEqual(errors, []);
});

browserTest("the page tells of a lost server, keeps time, and recovers", async () => {
  await using server = await start();
  await using browser = await launchBrowser();
  const { page, errors } = await openPage(browser, httpUrl(server));
  await reach(page, "synced");
  await server.stop();
  await reach(page, "disconnected");
  assert.equal(await page.textContent("#status"), "Reconnecting");
  const time = await page.textContent("#time");
  await page.waitForFunction((time) => document.getElementById("time").textContent !== time, time);
  await using _restarted = await start({}, server.port);
  await reach(page, "synced");
  assert.deepEqual(errors, []);
});

browserTest("the page works under a path, and retries until it can connect", async () => {
  let refusals = 1;
  await using app = startApp((request) =>
    request.headers.has("upgrade") && refusals-- > 0
      ? new Response(null, { status: 503 })
      : handle(request, { path: "/time" })
  );
  await using browser = await launchBrowser();
  for (const path of ["/time", "/time/"]) {
    const { page, errors } = await openPage(browser, httpUrl(app, path));
    await reach(page, "synced");
    assert.equal(await page.getAttribute("#client", "href"), httpUrl(app, "/time/client.js"));
    assert.deepEqual(errors, []);
  }
});

browserTest("the page fits a phone and a desktop, light and dark, over wss", async () => {
  const { tls } = await generateSelfSignedCert({ hosts: "127.0.0.1", algorithm: "p-256" });
  await using server = await serve({ host: "127.0.0.1", port: 0, tls });
  await using browser = await launchBrowser();
  const backgrounds = new Set();
  for (const [width, colorScheme] of [[320, "light"], [1280, "dark"]]) {
    const options = { viewport: { width, height: 800 }, colorScheme, ignoreHTTPSErrors: true };
    const { page } = await openPage(browser, httpUrl(server), options);
    await reach(page, "synced");
    assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), width);
    backgrounds.add(await page.evaluate(() => getComputedStyle(document.body).backgroundColor));
    await page.close();
  }
  assert.equal(backgrounds.size, 2);
});

browserTest("another origin can import client.js, and its bound holds in a browser", async () => {
  await using server = await start();
  await using proxy = Object.assign(await startProxy(server.url), { offset: -4321.5 });
  await using site = startApp(() => new Response("Another origin"));
  await using browser = await launchBrowser();
  const { page } = await openPage(browser, httpUrl(site));
  const results = await page.evaluate(async ([client, url]) => {
    const { connect } = await import(client);
    const clock = await connect(url);
    const results = [];
    for (let round = 0; round < 10; round++) {
      await clock.sync();
      const time = clock.now() + 5;
      await clock.at(time);
      results.push([clock.offset, clock.uncertainty, clock.now() - time]);
    }
    await clock.close();
    return results;
  }, [httpUrl(server, "/client.js"), proxy.url]);
  for (const [offset, uncertainty, lateness] of results) {
    assert.ok(Math.abs(offset + 4321.5) <= uncertainty, `${offset} ± ${uncertainty}`);
    assert.ok(lateness >= 0);
  }
});

browserTest(
  "Chromium's WebSocket is answered, ignored and closed as the protocol says",
  async () => {
    await using server = await start();
    await using browser = await launchBrowser();
    const { page } = await openPage(browser, httpUrl(server, "/healthz"));
    const seen = await page.evaluate((url) => {
      const socket = new WebSocket(url);
      const seen = [];
      // Chromium sends a long message in fragments.
      const messages = ["x".repeat(2 ** 20), new Uint8Array(1), "NaN", " 12.50 "];
      socket.onopen = () => messages.forEach((message) => socket.send(message));
      socket.onmessage = ({ data }) => (seen.push(data), socket.send("x".repeat(2 ** 20 + 1)));
      return new Promise((resolve) => socket.onclose = ({ code }) => resolve([...seen, code]));
    }, server.url);
    assert.match(seen.join(" "), /^\[12.50,\d+\.\d{3}\] 1009$/);
  },
);

browserTest("the page's switch sets a beep on each second, until it is turned off", async () => {
  await using server = await start();
  await using browser = await launchBrowser();
  const { page, errors } = await openPage(browser, httpUrl(server));
  await reach(page, "synced");
  await recordBeeps(page);
  await page.getByRole("switch", { name: "Beep on the second" }).check();
  await assertBeepsOnSeconds(page);
  await page.getByRole("switch").uncheck();
  await page.waitForFunction(() => audio.state === "closed");
  assert.deepEqual(errors, []);
});

browserTest("with origins, the server's own page connects and another site's cannot", async () => {
  await using friend = startApp(() => new Response("Listed"));
  await using stranger = startApp(() => new Response("Not listed"));
  await using server = await serve({ host: "127.0.0.1", port: 0, origins: [httpUrl(friend)] });
  await using browser = await launchBrowser();
  const { page } = await openPage(browser, httpUrl(server));
  await reach(page, "synced");
  for (const [site, expected] of [[friend, true], [stranger, "unreachable"]]) {
    await page.goto(httpUrl(site));
    const outcome = await page.evaluate(async ([client, url]) => {
      const { connect } = await import(client);
      return await connect(url).then((clock) => clock.connected, (error) => error.code);
    }, [httpUrl(server, "/client.js"), server.url]);
    assert.equal(outcome, expected);
  }
});

browserTest("the manual's Web Audio example beeps on the second", async () => {
  await using server = await start();
  const manual = await Deno.readTextFile(projectPath("docs", "wsync.md"));
  const example = /```html\n(<button>.*?)```/s.exec(manual)[1]
    .replace("https://example.com/time", httpUrl(server, "")).replace(
      "wss://example.com/time",
      server.url,
    );
  await using site = startApp(() =>
    new Response(example, { headers: { "content-type": "text/html" } })
  );
  await using browser = await launchBrowser();
  const { page, errors } = await openPage(browser, httpUrl(site));
  await recordBeeps(page);
  await page.waitForFunction(() => document.querySelector("button").onclick);
  await page.click("button");
  await assertBeepsOnSeconds(page);
  assert.deepEqual(errors, []);
});
