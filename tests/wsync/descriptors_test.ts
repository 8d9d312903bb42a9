// The first request for the page comes when its own socket has taken the last descriptor.
import assert from "node:assert/strict";
import { createInterface } from "node:readline";
import { Readable } from "node:stream";
import { setTimeout as delay } from "node:timers/promises";
import { generateSelfSignedCert } from "@plinth/kit/cert";
import { projectPath } from "../support/files.ts";
import { testWith } from "../support/programs.ts";

async function startCrowded(tls?: { key: string; cert: string }) {
  const deno = [Deno.execPath(), "run", "-N", `--config=${projectPath("deno.json")}`];
  const script = [projectPath("tests/wsync/_crowded_server.ts"), JSON.stringify({ tls })];
  const child = new Deno.Command("sh", {
    args: ["-c", 'ulimit -n 128; exec "$@"', "sh", ...deno, ...script],
    env: { DENO_NO_UPDATE_CHECK: "1" },
    stdin: "piped",
    stdout: "piped",
  }).spawn();
  const input = child.stdin.getWriter();
  const lines = createInterface(Readable.fromWeb(child.stdout))[Symbol.asyncIterator]();
  const url = `${tls ? "https" : "http"}://127.0.0.1:${(await lines.next()).value}/`;
  return {
    async tell(line: string) {
      await input.write(new TextEncoder().encode(line));
      assert.equal((await lines.next()).value, line);
    },
    async page() {
      using client = Deno.createHttpClient({ caCerts: tls ? [tls.cert] : [] });
      const response = await fetch(url, { client, signal: AbortSignal.timeout(20_000) });
      return `${response.status} ${await response.text()}`;
    },
    async [Symbol.asyncDispose]() {
      await input.close().catch(() => {});
      await child[Symbol.asyncDispose]();
      await lines.next();
    },
  };
}

testWith(["sh"], "serve() gives the page with no descriptor to spare, also over TLS", async () => {
  const { tls } = await generateSelfSignedCert({ hosts: "127.0.0.1", algorithm: "p-256" });
  for (const options of [undefined, tls]) {
    await using server = await startCrowded(options);
    await server.tell("fill");
    assert.match(await server.page(), /^200 .*<\/html>/s);
    // Past the moment at which Deno would set up its signal handling.
    await delay(600);
    await server.tell("free");
  }
});
