// The command, the page and the client, in each form in which the package reaches its users.
import assert from "node:assert/strict";
import { cp } from "node:fs/promises";
import { join } from "node:path";
import { projectPath, temporaryDirectory } from "../support/files.ts";
import { succeed, testWith } from "../support/programs.ts";
import { httpUrl, launch, MAIN, startApp } from "./_support.ts";

const config = JSON.parse(Deno.readTextFileSync(projectPath("deno.json")));

async function assertServesAll(server: { url: string }): Promise<void> {
  assert.match(await (await fetch(httpUrl(server))).text(), /--accent.*function plot/s);
  const source = await (await fetch(httpUrl(server, "/client.js"))).text();
  assert.doesNotMatch(source, /sourceMappingURL/);
  const served = await import(`data:text/javascript,${encodeURIComponent(source)}`);
  assert.deepEqual(Object.keys(served), ["WsyncError", "connect"]);
  await using clock = await served.connect(server.url);
  await clock.at(clock.now() + 5);
  assert.ok(Math.abs(clock.offset) <= clock.uncertainty);
}

Deno.test("deno install gives a working wsync command", async () => {
  await using root = await temporaryDirectory();
  await succeed("deno", ["install", "-g", "-N", "-n", "wsync", "--root", root.path, MAIN]);
  const program = join(root.path, "bin", "wsync");
  assert.equal(await succeed(program, ["--version"]), `${config.version}\n`);
  await using server = await launch(["0"], { program, cwd: root.path });
  await assertServesAll(server);
});

Deno.test("wsync runs from a remote copy of its source, as it does from JSR", async () => {
  await using cache = await temporaryDirectory();
  await using host = startApp(async ({ url }) =>
    new Response(await Deno.readFile(projectPath(new URL(url).pathname)))
  );
  const args = ["run", "-N", "--no-config", httpUrl(host, "/wsync/main.ts"), "0"];
  await using server = await launch(args, { cwd: cache.path, env: { DENO_DIR: cache.path } });
  await assertServesAll(server);
});

testWith(
  ["npm", "node"],
  "wsync runs from an npm tarball, and its client runs in Node",
  async () => {
    // Only the folders that wsync needs, so that npm has little or nothing to fetch.
    await using source = await temporaryDirectory();
    for (const folder of ["wsync", "tcp", "cert", "internal"]) {
      await cp(projectPath(folder), join(source.path, folder), { recursive: true });
    }
    const exports = Object.entries(config.exports).filter(([name]) => name.startsWith("./wsync"));
    const write = (path: string, value: object) => Deno.writeTextFile(path, JSON.stringify(value));
    await write(join(source.path, "deno.json"), {
      ...config,
      exports: Object.fromEntries(exports),
    });
    await succeed(
      "deno",
      ["pack", "--allow-dirty", "--allow-slow-types", "-o", "kit.tgz"],
      { cwd: source.path },
    );

    await using app = await temporaryDirectory();
    await write(join(app.path, "package.json"), { type: "module" });
    await succeed(
      "npm",
      ["install", "--no-audit", "--no-fund", join(source.path, "kit.tgz")],
      { cwd: app.path },
    );
    const main = ["run", "-N", "node_modules/@plinth/kit/wsync/main.js"];
    assert.equal(
      await succeed("deno", [...main, "--version"], { cwd: app.path }),
      `${config.version}\n`,
    );
    await using server = await launch([...main, "0"], { cwd: app.path });
    await assertServesAll(server);

    const script = `
    import { connect } from "@plinth/kit/wsync/client";
    const clock = await connect(${JSON.stringify(server.url)});
    await clock.at(clock.now() + 5);
    console.log(Math.abs(clock.offset) <= clock.uncertainty);
    await clock.close();
    console.log(await connect(${
      JSON.stringify(`${server.url}/no`)
    }).catch((error) => error.code));`;
    const node = ["--experimental-websocket", "--input-type=module", "-e", script];
    assert.equal(await succeed("node", node, { cwd: app.path }), "true\nunreachable\n");
  },
);
