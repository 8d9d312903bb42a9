// `deno task test:install`: the package as users get it, outside the checkout. Installs from npm.
import assert from "node:assert/strict";
import { cpSync, readdirSync } from "node:fs";
import { delimiter, dirname, join } from "node:path";
import { projectPath, temporaryDirectory } from "../support/files.ts";
import { manifest, MODULES } from "../support/package.ts";
import { startPostgres } from "../support/postgres.ts";
import { succeed, testWith } from "../support/programs.ts";

function succeedIn(cwd, program, args, env) {
  return succeed(program, args, { cwd, env, timeout: 300_000 });
}

/** Starts a wsync command on a free port, for `await using`. */
async function startWsync(cwd, program, ...args) {
  const child = new Deno.Command(program, {
    args: [...args, "0"],
    cwd,
    env: { PATH: dirname(Deno.execPath()) + delimiter + Deno.env.get("PATH") },
    stdin: "null",
    stdout: "piped",
  }).spawn();
  let output = "";
  for await (const text of child.stdout.pipeThrough(new TextDecoderStream())) {
    if (/wss?:\/\/\S+\s/.test(output += text)) break;
  }
  assert.match(output, /wss?:\/\//);
  return {
    url: /wss?:\/\/\S+/.exec(output)[0],
    async [Symbol.asyncDispose]() {
      child.kill("SIGTERM");
      assert.equal((await child.status).code, 0);
    },
  };
}

/** The served client, which a browser would load, must be able to ask its own server the time. */
async function assertServesTime(url) {
  const site = url.replace(/^ws/, "http");
  assert.match(await (await fetch(site)).text(), /<html/i);
  const source = await (await fetch(new URL("/client.js", site))).text();
  const { connect } = await import(`data:text/javascript,${encodeURIComponent(source)}`);
  await using clock = await connect(url);
  assert(Math.abs(clock.now() - Date.now()) < 1000);
}

/** Runs all six modules and both commands in a project that has the package installed. */
async function assertWorks(app, specifier) {
  const deno = (...args) => succeedIn(app, "deno", args, { DATABASE_URL: "" });
  cpSync(projectPath("examples"), app, { recursive: true });
  cpSync(projectPath("tests/package/_import_only.js"), join(app, "import_only.js"));

  await deno("check", "tour.ts");
  assert.match(await deno("run", "-A", "tour.ts"), /4 rows in sqlite[^]*wsync/);
  {
    await using postgres = await startPostgres();
    const output = await succeedIn(app, "deno", ["run", "-A", "tour.ts"], {
      DATABASE_URL: postgres.url,
    });
    assert.match(output, /4 rows in postgresql[^]*wsync/);
  }
  assert.equal(await deno("run", "--no-prompt", "import_only.js"), `${MODULES.join(" ")}\n`);

  const cert = ["run", "-RW", `${specifier}/cert/main`];
  await deno(...cert, "example.test");
  assert.match(await deno(...cert, "--inspect", "cert.pem"), /example\.test/);

  const wsync = ["run", "-N", `${specifier}/wsync/main`];
  await using server = await startWsync(app, Deno.execPath(), ...wsync);
  await assertServesTime(server.url);
  const { offset, uncertainty } = JSON.parse(await deno(...wsync, "--query", server.url, "--json"));
  assert(Math.abs(offset) <= uncertainty + 1);
  await using secure = await startWsync(app, Deno.execPath(), ...wsync, "--self-signed");
  assert.match(secure.url, /^wss:/);
  for (const command of [cert, wsync]) {
    assert((await deno(...command, "--version")).includes(manifest.version));
  }
}

testWith(["npm", "node", "tar"], "a packed tarball installs with npm", async (t) => {
  await using directory = await temporaryDirectory();
  const app = directory.path;
  await succeedIn(projectPath(), "deno", ["pack", "--allow-dirty", "-o", join(app, "kit.tgz")]);
  await Deno.writeTextFile(join(app, "package.json"), '{ "type": "module" }');
  await succeedIn(app, "npm", ["install", "./kit.tgz"]);

  await t.step("it holds no test, benchmark or test-only dependency", async () => {
    const files = (await succeedIn(app, "tar", ["-tzf", "kit.tgz"])).trim().split("\n");
    const top = new Set(files.map((path) => path.split("/")[1]));
    const extras = ["LICENSE", "README.md", "package.json", "mod.js", "mod.d.ts"];
    assert.deepEqual(top, new Set([...MODULES, "internal", ...extras]));
    const packed = await Deno.readTextFile(join(app, "node_modules/@plinth/kit/package.json"));
    assert.deepEqual(
      Object.keys(JSON.parse(packed).dependencies).sort(),
      Object.keys(manifest.imports),
    );
  });

  await t.step("all of it runs under Deno", () => assertWorks(app, "npm:@plinth/kit"));

  await t.step("cookie, xml and the wsync client run under Node", async () => {
    cpSync(projectPath("tests/package/_web_only.js"), join(app, "web_only.js"));
    await using server = await startWsync(
      app,
      Deno.execPath(),
      "run",
      "-N",
      "npm:@plinth/kit/wsync/main",
    );
    // Node 20 has its WebSocket behind a flag.
    const native = await succeedIn(app, "node", ["-p", "typeof WebSocket"]) === "function\n";
    const flags = native ? [] : ["--experimental-websocket"];
    assert.deepEqual(
      JSON.parse(await succeedIn(app, "node", [...flags, "web_only.js", server.url])),
      {
        cookie: "naïve; 😀",
        xml: '<item id="1">é &amp; b</item>',
        clockAgrees: true,
      },
    );
  });
});

testWith(["git"], "a clone of the last commit", async (t) => {
  await using directory = await temporaryDirectory();
  const [clone, app, root] = ["plinth", "app", "root"].map((name) => join(directory.path, name));
  await succeedIn(directory.path, "git", ["clone", "-q", projectPath(), clone]);
  await Deno.mkdir(app);

  await t.step("joins a project with deno link", async () => {
    await succeedIn(app, "deno", ["link", "../plinth"]);
    await assertWorks(app, "@plinth/kit");
  });

  await t.step("downloads nothing for a program that does not import database", async () => {
    const cache = join(directory.path, "cache");
    const entries = ["cert", "cookie", "tcp", "wsync", "wsync/client", "xml"];
    const importAll = async (entries) => {
      const program = entries.map((entry) => `import "@plinth/kit/${entry}";`).join("\n");
      await Deno.writeTextFile(join(app, "imports.ts"), program);
      await succeedIn(app, "deno", ["run", "imports.ts"], { DENO_DIR: cache });
      return readdirSync(cache, { recursive: true }).some((path) => path.endsWith("package.json"));
    };
    assert.equal(await importAll(entries), false);
    assert.equal(await importAll(["database"]), true);
  });

  await t.step("gives a wsync command with deno install", async () => {
    await succeedIn(clone, "deno", [
      "install",
      "-g",
      "-N",
      "-n",
      "wsync",
      "--root",
      root,
      "wsync/main.ts",
    ]);
    await using server = await startWsync(app, join(root, "bin", "wsync"));
    await assertServesTime(server.url);
    await using secure = await startWsync(app, join(root, "bin", "wsync"), "--self-signed");
    assert.match(secure.url, /^wss:/);
  });
});
