import assert from "node:assert/strict";
import { X509Certificate } from "node:crypto";
import { globSync } from "node:fs";
import { join } from "node:path";
import { generateSelfSignedCert } from "@plinth/kit/cert";
import { connect } from "@plinth/kit/wsync";
import { projectPath, temporaryDirectory } from "../support/files.ts";
import { run } from "../support/programs.ts";
import { handshake } from "./_frames.ts";
import { startProxy } from "./_proxy.ts";
import { RawClient, request } from "./_raw_client.ts";
import { freePort, hasAddress, httpUrl, launch, MAIN, nextEvent, start } from "./_support.ts";

function wsync(args: string[], permissions = ["-N"], env?: Record<string, string>) {
  return run("deno", ["run", ...permissions, MAIN, ...args], { env });
}

Deno.test("wsync serves everything with -N alone, and downloads nothing", async () => {
  await using cache = await temporaryDirectory();
  await using server = await launch(["run", "-N", MAIN, "0"], { env: { DENO_DIR: cache.path } });
  assert.equal(server.firstLine, `Listening on ws://localhost:${server.port}`);
  for (const host of ["127.0.0.1", ...hasAddress("::1") ? ["[::1]"] : []]) {
    await using clock = await connect(`ws://${host}:${server.port}`);
    assert.ok(Math.abs(clock.offset) <= clock.uncertainty);
  }
  assert.match(await (await fetch(httpUrl(server))).text(), /<title>wsync/);
  assert.match(await (await fetch(httpUrl(server, "/client.js"))).text(), /function connect/);
  assert.deepEqual(await server.stop(), { code: 0, stderr: "" });
  assert.deepEqual(globSync("{npm,remote}/*", { cwd: cache.path }), []);
});

Deno.test(
  "wsync takes other addresses only with --host",
  { ignore: !hasAddress("127.0.0.2") },
  async () => {
    await using local = await launch(["run", "-N", MAIN, "0"]);
    await assert.rejects(connect(`ws://127.0.0.2:${local.port}`), { code: "unreachable" });
    await using everywhere = await launch(["run", "-N", MAIN, "--host", "0.0.0.0", "0"]);
    await using clock = await connect(`ws://127.0.0.2:${everywhere.port}`);
    assert.equal(clock.connected, true);
  },
);

for (const signal of ["SIGINT", "SIGTERM"] as const) {
  Deno.test(`wsync closes clients with 1001 and exits 0 on ${signal}`, async () => {
    const port = freePort();
    await using server = await launch(["run", "-N", MAIN, String(port)]);
    const socket = new WebSocket(`ws://127.0.0.1:${port}`);
    await nextEvent(socket, "open");
    const [{ code }, exit] = await Promise.all([nextEvent(socket, "close"), server.stop(signal)]);
    assert.equal(code, 1001);
    assert.deepEqual(exit, { code: 0, stderr: "" });
  });
}

Deno.test("wsync prints its help and the package's version with no permission", async () => {
  const { version } = JSON.parse(await Deno.readTextFile(projectPath("deno.json")));
  assert.deepEqual(await wsync(["--version"], []), { code: 0, stdout: `${version}\n`, stderr: "" });
  for (const flag of ["-h", "--help"]) {
    const { code, stdout } = await wsync([flag], []);
    assert.equal(code, 0);
    assert.match(stdout, /Usage:\n {2}wsync .*--query/s);
  }
});

Deno.test("wsync reports a usage error in one line and exits 2", async () => {
  const cases = {
    "": "Give a port, as in: wsync 5000",
    "http": 'PORT must be an integer from 0 to 65535, got "http"',
    "65536": 'PORT must be an integer from 0 to 65535, got "65536"',
    "0x10": 'PORT must be an integer from 0 to 65535, got "0x10"',
    "-1": "Unknown option '-1'",
    "0 1": 'Unexpected argument "1"',
    "--port 0": "Unknown option '--port'",
    "0 --host": "Option '--host <value>' argument missing",
    "0 --host=": "--host needs a value",
    "0 --json": "--json needs --query",
    "0 --tls-key k": "--tls-cert and --tls-key go together",
    "0 --tls-key k --self-signed": "--self-signed cannot be used with --tls-cert or --tls-key",
    "--query 5000": "--query needs a URL such as ws://host:5000",
    "--query ftp://localhost": "--query needs a URL such as ws://host:5000",
    "ws://me:secret@localhost":
      'PORT must be an integer from 0 to 65535, got "ws://me:***@localhost"',
    "0 --max-per-address 0": '--max-per-address must be a positive integer, got "0"',
    "0 --origin example.com":
      '--origin must be like https://example.com, with no path or wildcard, got "example.com"',
    "--query ws://localhost 5000": "--query takes its port in the URL",
    "--query ws://localhost --self-signed": "--query cannot be used with --self-signed",
  };
  await Promise.all(
    Object.entries(cases).map(async ([line, message]) => {
      const expected = { code: 2, stdout: "", stderr: `wsync: ${message} (see --help)\n` };
      assert.deepEqual(await wsync(line.split(" ").filter(Boolean), []), expected);
    }),
  );
});

Deno.test("wsync reports any other failure in one line and exits 1", async () => {
  await using busy = await start();
  const files = (path: string) => ["--tls-cert", path, "--tls-key", path, "0"];
  const cases: [string[], string[], RegExp][] = [
    [[String(busy.port)], ["-N"], RegExp(`:${busy.port}: address already in use`)],
    [["0"], [], /--allow-net/],
    [["--query", busy.url], [], /--allow-net/],
    [["--query", `ws://127.0.0.1:${freePort()}`], ["-N"], /Could not connect to ws:/],
    [files("a.pem"), ["-N"], /--tls-cert a.pem: it needs read permission, so run Deno with -R/],
    [files("missing.pem"), ["-NR"], /--tls-cert missing.pem: No such file or directory\n/],
    [files(MAIN), ["-NR"], /--tls-key must be the text of a PEM private key/],
  ];
  await Promise.all(cases.map(async ([args, permissions, message]) => {
    const { code, stdout, stderr } = await wsync(args, permissions);
    assert.match(stderr, /^wsync: [^\n]+\n$/);
    assert.match(stderr, message);
    assert.deepEqual([code, stdout], [1, ""]);
  }));
});

Deno.test("wsync --query prints the offset, its uncertainty and the round trip", async () => {
  await using server = await start();
  await using proxy = Object.assign(await startProxy(server.url), { offset: 5500 });
  const text = await wsync(["--query", proxy.url]);
  assert.match(
    text.stdout,
    /^offset +\+5\d{3}\.\d{3} ms\nuncertainty +±[\d.]+ ms\nround trip +[\d.]+ ms\n$/,
  );

  const json = await wsync(["--query", proxy.url.replace("ws://", ""), "--json"]);
  const figures = JSON.parse(json.stdout);
  assert.deepEqual(Object.keys(figures), ["offset", "uncertainty", "roundTrip"]);
  assert.ok(Math.abs(figures.offset - 5500) <= figures.uncertainty && figures.roundTrip > 0);
  assert.deepEqual([text.code, json.code], [0, 0]);
});

Deno.test("wsync serves wss with --tls-cert and --tls-key", async () => {
  await using directory = await temporaryDirectory();
  const { tls } = await generateSelfSignedCert({ hosts: "localhost", algorithm: "p-256" });
  const [cert, key] = ["cert", "key"].map((name) => join(directory.path, `${name}.pem`));
  await Deno.writeTextFile(cert, tls.cert);
  await Deno.writeTextFile(key, tls.key);
  await using server = await launch([
    "run",
    "-NR",
    MAIN,
    "--tls-cert",
    cert,
    "--tls-key",
    key,
    "0",
  ]);
  assert.equal(server.url, `wss://localhost:${server.port}`);
  assert.match(
    (await wsync(["--query", server.url], ["-N"], { DENO_CERT: cert })).stdout,
    /^offset/,
  );
  const lost = await wsync(["--query", `${server.url}/elsewhere`], ["-N"], { DENO_CERT: cert });
  assert.match(lost.stderr, /elsewhere: the server refused the WebSocket. Check the path/);
  const untrusted = await wsync(["--query", server.url]);
  assert.match(untrusted.stderr, /^wsync: Could not connect to wss:.*certificate/);
});

Deno.test("wsync --self-signed needs only -N, and prints the certificate to trust", async () => {
  await using server = await launch(["run", "-N", MAIN, "--self-signed", "0"]);
  let pem = "";
  while (!pem.includes("-----END CERTIFICATE-----")) pem += `${await server.nextLine()}\n`;
  using client = Deno.createHttpClient({ caCerts: [pem] });
  for (const host of ["localhost", "127.0.0.1"]) {
    const response = await fetch(`https://${host}:${server.port}/healthz`, { client });
    assert.equal(await response.text(), "ok\n");
  }
  assert.equal((await server.stop()).code, 0);
});

Deno.test("wsync on every interface says so, and lists the addresses if it may", async () => {
  const args = [MAIN, "--host", "0.0.0.0", "0"];
  await using plain = await launch(["run", "-N", ...args]);
  assert.equal(plain.firstLine, `Listening on ws://127.0.0.1:${plain.port}`);
  assert.match(await plain.nextLine(), /^Also on every IPv4 interface .* -S=networkInterfaces/);

  await using server = await launch([
    "run",
    "-N",
    "-S=networkInterfaces",
    ...args,
    "--self-signed",
  ]);
  assert.match(await server.nextLine(), /^Also on every IPv4 interface \(0.0.0.0\). (Other|None)/);
  const addresses = Deno.networkInterfaces().map(({ address }) => address)
    .filter((address) => !/^127\.|:/.test(address));
  for (const address of addresses) {
    assert.equal(await server.nextLine(), `  wss://${address}:${server.port}`);
  }
  let pem = "";
  while (!pem.includes("-----END CERTIFICATE-----")) pem += `${await server.nextLine()}\n`;
  for (const address of addresses) assert.ok(new X509Certificate(pem).checkIP(address), address);
});

Deno.test("wsync keeps --origin and --max-per-address", async () => {
  const origins = ["--origin", "https://a.example,https://b.example", "--origin=https://c.example"];
  await using choosy = await launch(["run", "-N", MAIN, ...origins, "0"]);
  for (const [name, status] of [["a", 101], ["b", 101], ["c", 101], ["d", 403]]) {
    using client = await RawClient.connect(choosy.port);
    await client.send(handshake({ Origin: `https://${name}.example` }));
    assert.match(await client.head(), RegExp(`^HTTP/1.1 ${status}`));
  }
  await using limited = await launch(["run", "-N", MAIN, "--max-per-address", "1", "0"]);
  using _first = await RawClient.open(limited.port);
  assert.match(await request(limited.port, handshake()), /^HTTP\/1.1 429/);
});
