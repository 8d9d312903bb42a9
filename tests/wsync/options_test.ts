// Other APIs' options are honoured or refused, and never ignored to the caller's harm.
import assert from "node:assert/strict";
import { generateSelfSignedCert } from "@plinth/kit/cert";
import { connect, handle, serve } from "@plinth/kit/wsync";
import { temporaryDirectory } from "../support/files.ts";
import { succeed, testWith } from "../support/programs.ts";
import { handshake } from "./_frames.ts";
import { RawClient, request } from "./_raw_client.ts";
import { hasAddress, start } from "./_support.ts";

const LOCAL = { host: "127.0.0.1", port: 0 };
const { tls } = await generateSelfSignedCert({ hosts: "127.0.0.1", algorithm: "p-256" });

Deno.test("serve() takes hostname for host", { ignore: !hasAddress("127.0.0.2") }, async () => {
  for (const key of ["hostname", "Host"]) {
    await using server = await serve({ [key]: "127.0.0.1", port: 0 });
    await assert.rejects(connect(`ws://127.0.0.2:${server.port}`), { code: "unreachable" });
  }
});

Deno.test("serve() speaks TLS when the key and certificate stand beside the port", async () => {
  using client = Deno.createHttpClient({ caCerts: [tls.cert] });
  for (const options of [tls, { TLS: tls }, { tls, ssl: true }, { secure: true, ...tls }]) {
    await using server = await serve({ ...LOCAL, ...options });
    assert.match(server.url, /^wss:/);
    const response = await fetch(`https://127.0.0.1:${server.port}/healthz`, { client });
    assert.equal(await response.text(), "ok\n");
  }
});

Deno.test("serve() refuses what asks for protection that it would not give", async () => {
  const cases = [
    [{ key: tls.key }, /^key .* use tls: /],
    [{ cert: tls.cert }, /^cert .* use tls: /],
    [{ certFile: "cert.pem", keyFile: "key.pem" }, /^certFile .* use tls: /],
    [{ ssl: true }, /^ssl .* use tls: /],
    [{ https: tls }, /^https .* use tls: /],
    [{ pfx: new Uint8Array(1) }, /^pfx /],
    [{ tls, requestCert: true }, /^requestCert .* use tls.clientCaCerts/],
    [{ ...tls, ca: tls.cert }, /^ca .* use tls.clientCaCerts/],
    [{ tls, clientCaCerts: [tls.cert] }, /^clientCaCerts .* use tls.clientCaCerts/],
    [{ tls, minVersion: "TLSv1.3" }, /^minVersion /],
    [{ idleTimeout: 120 }, /^idleTimeout .* use limits.idleTimeout/],
    [{ verifyClient: () => false }, /^verifyClient .* use origins/],
    [{ origin: /example/ }, /^origins must be an array of origins, got a RegExp/],
  ];
  for (const [options, message] of cases) {
    const error = await serve({ ...LOCAL, ...options }).then(
      ({ stop }) => stop(),
      (error) => error,
    );
    assert.ok(error instanceof TypeError, `${Object.keys(options)} was accepted`);
    assert.match(error.message, message);
    assert.doesNotMatch(Deno.inspect(error), /BEGIN/);
  }
});

Deno.test("serve() keeps limits and origins that are given under other names", async () => {
  const stranger = handshake({ Origin: "https://other.example" });
  const cases = [
    [{ maxHeaderSize: 50 }, 431],
    [{ maxHeadBytes: 50, limits: { maxConnections: 5 } }, 431],
    [{ maxHeadBytes: 50, limits: { maxHeadBytes: 500 } }, 101],
    [{ origin: "https://example.com" }, 403],
    [{ allowedOrigins: ["https://example.com"] }, 403],
    [{ cors: { origin: ["https://example.com"] } }, 403],
    [{ cors: { origin: "*" } }, 101],
    [{ cors: true, ssl: false, key: undefined, label: "primary" }, 101],
  ];
  for (const [options, status] of cases) {
    await using server = await serve({ ...LOCAL, ...options });
    using client = await RawClient.connect(server.port);
    await client.send(stranger);
    assert.equal((await client.head()).split(" ")[1], `${status}`, JSON.stringify(options));
  }
  await using server = await serve({ ...LOCAL, maxConnections: 1 });
  using _first = await RawClient.open(server.port);
  assert.match(await request(server.port, stranger), /^HTTP\/1.1 503/);
});

Deno.test("handle() refuses limits, which it cannot keep", () => {
  for (const options of [{ limits: {} }, { maxPayload: 100 }, { maxConnections: 1 }]) {
    assert.throws(
      () => handle(new Request("http://localhost/"), options),
      /^TypeError: .* use serve/,
    );
  }
});

Deno.test("connect() refuses TLS options, and a wait refuses a timeout", async () => {
  await using server = await start();
  for (const options of [{ caCerts: [tls.cert] }, { tls: true }, { ssl: { ca: tls.cert } }, tls]) {
    await assert.rejects(connect(server.url, options), /^TypeError: \w+ is not an option here/);
  }
  await using clock = await connect(server.url, { Samples: 2, tls: false, label: "primary" });
  assert.equal(clock.samples.length, 2);
  await assert.rejects(clock.at(0, { timeout: 5 }), /use signal: AbortSignal.timeout/);
  await assert.rejects(clock.sync(null), /^TypeError: options must be an object, got null/);
  await assert.rejects(clock.sync(AbortSignal.abort("enough")), (reason) => reason === "enough");
});

Deno.test("no refusal shows a password that was passed in the wrong place", async () => {
  const url = "wss://app:hunter2@127.0.0.1/a";
  const calls = [
    () => serve(url),
    () => serve({ port: url }),
    () => serve({ ...LOCAL, origins: [url] }),
    () => serve({ ...LOCAL, limits: { maxConnections: url } }),
    () => connect("ws://127.0.0.1", url),
    () => connect("ws://127.0.0.1", { timeout: url }),
    () => handle(url),
  ];
  for (const call of calls) {
    const error = await Promise.try(call).catch((error) => error);
    assert.ok(error instanceof TypeError);
    assert.doesNotMatch(Deno.inspect(error), /hunter2/);
  }
});

testWith(
  ["openssl"],
  "serve() admits only clients with a certificate when its tls asks for one",
  async () => {
    await using directory = await temporaryDirectory();
    const issue = async (name: string, extra: string) => {
      const args =
        `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=${name} ` +
        `-keyout ${name}.key -out ${name}.pem ${extra}`;
      await succeed("openssl", args.trim().split(" "), { cwd: directory.path });
      const read = (ending: string) => Deno.readTextFileSync(`${directory.path}/${name}.${ending}`);
      return { key: read("key"), cert: read("pem") };
    };
    const authority = await issue("ca", "");
    const member = await issue(
      "member",
      "-CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE -addext extendedKeyUsage=clientAuth",
    );
    const health = async (port: number, identity = {}) => {
      using client = Deno.createHttpClient({ caCerts: [tls.cert], ...identity });
      return await fetch(`https://127.0.0.1:${port}/healthz`, { client }).then(
        (response) => response.text(),
        () => "refused",
      );
    };

    await using server = await serve({
      ...LOCAL,
      tls: { ...tls, clientCaCerts: [authority.cert] },
    });
    assert.equal(await health(server.port, member), "ok\n");
    assert.equal(await health(server.port), "refused");
    await assert.rejects(serve({ ...LOCAL, tls: { ...tls, requestCert: true } }), TypeError);
  },
);
