import assert from "node:assert/strict";
import { stripTypeScriptTypes } from "node:module";
import { browserTest, launchBrowser } from "../support/browser.ts";
import { projectPath } from "../support/files.ts";

browserTest("xml reads and writes in a browser, and DOMParser agrees", async () => {
  await using server = Deno.serve(
    { hostname: "127.0.0.1", port: 0, onListen() {} },
    async (request) => {
      const { pathname } = new URL(request.url);
      if (!pathname.endsWith(".ts")) {
        return new Response("", { headers: { "content-type": "text/html" } });
      }
      const source = await Deno.readTextFile(projectPath(pathname));
      return new Response(stripTypeScriptTypes(source), {
        headers: { "content-type": "text/javascript" },
      });
    },
  );
  await using browser = await launchBrowser();
  const page = await browser.newPage();
  await page.goto(`http://127.0.0.1:${server.addr.port}/`);
  const result = await page.evaluate(async (entry) => {
    const xml = await import(entry);
    const text =
      '<?xml version="1.0" encoding="windows-1252"?><r xmlns:p="urn:p"><p:a b="&#10;">\x80&lt;</p:a></r>';
    const source = new Blob([Uint8Array.from(text, (c) => c.charCodeAt(0))]).stream();
    const { value } = await xml.readElements(source, "p:a").next();
    const written = xml.toString(value);
    const root = new DOMParser().parseFromString(written, "text/xml").documentElement;
    return [
      value.location.start.offset,
      root.namespaceURI,
      root.getAttribute("b"),
      root.textContent,
    ];
  }, "/xml/mod.ts");
  assert.deepEqual(result, [64, "urn:p", "\n", "€<"]);
});
