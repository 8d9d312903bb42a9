import assert from "node:assert/strict";
import { projectPath, temporaryDirectory } from "../support/files.ts";
import { testPostgres } from "../support/postgres.ts";
import { run, succeed } from "../support/programs.ts";
import { emptyDatabase } from "./_empty_database.ts";

const example = (
  file,
  ...flags
) => ["run", ...flags, `--config=${projectPath("deno.json")}`, projectPath("examples", file)];

Deno.test("the version bump changes one line of a pom.xml", async () => {
  await using directory = await temporaryDirectory();
  const path = `${directory.path}/pom.xml`;
  const pom = (version) =>
    [
      "\ufeff<?xml version='1.0' encoding='UTF-8'?>",
      '<project xmlns="http://maven.apache.org/POM/4.0.0"',
      "\t\tchild.project.url.inherit.append.path = 'false' >",
      "\t<!-- Keep &nbsp; this -->",
      "\t<parent><version>7</version><relativePath /></parent>",
      `\t<version>${version}</version>`,
      "\t<name>Caf&#233; <![CDATA[& co]]></name>",
      "</project>",
      "",
    ].join("\r\n");
  await Deno.writeTextFile(path, pom("1.2.0"));
  const output = await succeed("deno", [...example("bump_version.ts", "-RW"), path, "1.3.0"]);
  assert.equal(output, "1.2.0 -> 1.3.0\n");
  assert.deepEqual(await Deno.readFile(path), new TextEncoder().encode(pom("1.3.0")));
});

Deno.test("the feed reader reads Atom, and RSS that is not well-formed", async () => {
  const feeds = {
    "/rss": '\n<?xml version="1.0"?><rss><channel><title>News</title><item>' +
      "<title>Caf&eacute; opens</title><link>https://example.com/?a=1&b=2</link></item></channel></rss>",
    "/atom": '<feed xmlns="http://www.w3.org/2005/Atom"><entry><title>Rain</title>' +
      '<link rel="edit" href="/edit"/><link href="https://example.com/rain"/></entry></feed>',
  };
  await using server = Deno.serve(
    { hostname: "127.0.0.1", port: 0, onListen() {} },
    (request) => new Response(feeds[new URL(request.url).pathname]),
  );
  const read = (path) =>
    run("deno", [
      ...example("feed_reader.ts", "-N"),
      `http://127.0.0.1:${server.addr.port}${path}`,
    ]);
  const rss = await read("/rss");
  assert.equal(rss.stdout, "Café opens <https://example.com/?a=1&b=2>\n");
  assert.equal(rss.stderr.match(/^Mended line/gm).length, 3);
  assert.deepEqual(await read("/atom"), {
    code: 0,
    stdout: "Rain <https://example.com/rain>\n",
    stderr: "",
  });
});

Deno.test("the mutual TLS service greets its own client and refuses a stranger", async () => {
  const output = await succeed("deno", example("mutual_tls.ts", "-N"));
  assert.match(output, /^Welcome, CN=Packing$/m);
  assert.match(output, /^Turned away: .*certificate/m);
});

/** The match of `pattern` in the text that a stream gives from here on. */
async function readUntil(reader, pattern) {
  for (let text = "";;) {
    const { done, value } = await reader.read();
    assert(!done, text);
    if (pattern.test(text += value)) return pattern.exec(text);
  }
}

Deno.test("the guestbook keeps a session, and pushes each note to who is watching", async () => {
  await using directory = await temporaryDirectory();
  await using database = await emptyDatabase(await testPostgres());
  await using app = new Deno.Command(Deno.execPath(), {
    args: [...example("guestbook/main.ts", "-A"), "0"],
    cwd: directory.path,
    env: { DATABASE_URL: database.url, SESSION_KEY: "k".repeat(32), NO_COLOR: "1" },
    stderr: "piped",
  }).spawn();
  const textOf = (stream) => stream.pipeThrough(new TextDecoderStream()).getReader();
  const log = textOf(app.stderr);
  const [, url] = await readUntil(log, /Listening on (https:\S+)\s/);
  const caCerts = [await Deno.readTextFile(`${directory.path}/tls/cert.pem`)];
  using client = Deno.createHttpClient({ caCerts });

  const page = await fetch(url, { client });
  assert.match(await page.text(), /<title>Guestbook/);
  const headers = { cookie: page.headers.get("set-cookie").split(";")[0] };
  const events = textOf((await fetch(`${url}notes`, { client })).body);
  await readUntil(events, /data: \[\]\n\n/);
  for (const body of ["First", "'); drop table notes; --"]) {
    assert.equal(
      (await fetch(`${url}notes`, { client, method: "POST", headers, body })).status,
      204,
    );
  }
  const [, json] = await readUntil(events, /data: (.*drop table.*)\n\n/);
  const [second, first] = JSON.parse(json);
  assert.deepEqual([first.body, second.body], ["First", "'); drop table notes; --"]);
  assert.equal(first.author, second.author);
  await Promise.all([events.cancel(), log.cancel()]);
});
