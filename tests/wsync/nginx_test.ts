import assert from "node:assert/strict";
import { join } from "node:path";
import { generateSelfSignedCert } from "@plinth/kit/cert";
import { projectPath, temporaryDirectory } from "../support/files.ts";
import { findProgram, run, testWith } from "../support/programs.ts";
import { until } from "../support/until.ts";
import { freePort, MAIN, start } from "./_support.ts";

testWith(["nginx"], "the nginx block in the manual serves wss, and outlasts a server", async () => {
  await using directory = await temporaryDirectory();
  const file = (name: string) => join(directory.path, name);
  const { tls } = await generateSelfSignedCert({ hosts: "127.0.0.1", algorithm: "p-256" });
  await Deno.writeTextFile(file("cert.pem"), tls.cert);
  await Deno.writeTextFile(file("key.pem"), tls.key);
  await using first = await start();
  await using second = await start();
  const port = freePort();

  let block =
    /```nginx\n(.*?)```/s.exec(await Deno.readTextFile(projectPath("docs", "wsync.md")))![1];
  for (
    const [written, local] of [
      ["127.0.0.1:5000", `127.0.0.1:${first.port}`],
      ["127.0.0.1:5001", `127.0.0.1:${second.port}`],
      ["listen 443", `listen 127.0.0.1:${port}`],
      ["/etc/ssl/wsync", directory.path],
    ]
  ) {
    assert.ok(block.includes(written), written);
    block = block.replaceAll(written, local);
  }
  const temporaries = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
    .map((kind) => `${kind}_temp_path ${file(kind)};`).join("\n");
  await Deno.writeTextFile(
    file("nginx.conf"),
    `daemon off; master_process off; pid ${file("pid")}; error_log ${file("log")}; events {}
    http { access_log off; ${temporaries} ${block} }`,
  );
  await using _nginx = new Deno.Command(findProgram("nginx"), {
    args: ["-p", directory.path, "-e", file("log"), "-c", file("nginx.conf")],
  }).spawn();

  using client = Deno.createHttpClient({ caCerts: [tls.cert] });
  const get = async (path: string) =>
    await (await fetch(`https://127.0.0.1:${port}${path}`, { client })).text();
  await until(async () => await get("/time/healthz").catch(() => "") === "ok\n");
  assert.match(await get("/time/"), /<title>wsync/);
  assert.match(await get("/time/client.js"), /function connect/);

  for (let round = 0; round < 3; round++) {
    const args = ["run", "-N", MAIN, "--query", `wss://127.0.0.1:${port}/time/`, "--json"];
    const { stdout, stderr } = await run("deno", args, { env: { DENO_CERT: file("cert.pem") } });
    assert.equal(stderr, "");
    const { offset, uncertainty } = JSON.parse(stdout);
    assert.ok(Math.abs(offset) <= uncertainty);
    await first.stop();
  }
});
