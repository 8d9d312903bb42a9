import { createCertificateAuthority, generateSelfSignedCert } from "@plinth/kit/cert";
import { connect, listen, serve } from "@plinth/kit/tcp";
import assert from "node:assert/strict";
import { AUTHORITY, opensslCertificates } from "../support/openssl_certificates.ts";
import { testWith } from "../support/programs.ts";
import { until } from "../support/until.ts";
import { delay, encode, host, identity, pair, stillPending, tcpError, trust } from "./_sockets.ts";

const { tls } = identity;
const algorithm = "p-256";
const tell = ({ tls, output }) => output.write(`${JSON.stringify(tls)}\n`).catch(() => {});

/** What the client and the server each know about a connection. */
async function settled({ port }, tls) {
  await using conn = await connect({ host, port, tls });
  return { client: conn.tls, server: JSON.parse(await conn.input.readLine()) };
}

const same = (a, b) => assert.equal(a.trim(), b.trim());

Deno.test("conn.tls tells the protocol, the name and the peer's certificate", async () => {
  await using listening = await serve({ host, tls: { ...tls, alpn: ["h2", "dot"] } }, tell);
  const named = await settled(listening, {
    ...trust,
    serverName: "localhost",
    alpn: ["dot", "h2"],
  });
  assert.deepEqual(named.server, { alpn: "h2", serverName: "localhost" });
  assert.deepEqual([named.client.alpn, named.client.serverName], ["h2", "localhost"]);
  same(named.client.peerCertificate, tls.cert);

  const bare = await settled(listening, trust);
  assert.deepEqual([bare.server, bare.client.alpn, bare.client.serverName], [{}, undefined, host]);
  await assert.rejects(
    settled(listening, { ...trust, alpn: ["other"] }),
    tcpError("TLS", "no protocol in common"),
  );
});

Deno.test("a name is matched as RFC 9525 says", async () => {
  const { tls } = await generateSelfSignedCert({ hosts: ["*.a.test", "2001:db8::1"], algorithm });
  await using server = await serve({ host, tls }, tell);
  const matches = (serverName) =>
    settled(server, { caCerts: [tls.cert], serverName }).then(() => true, (error) => {
      return !tcpError("TLS", `is for "*.a.test", "2001:db8::1", not for ${serverName}`)(error);
    });
  for (const name of ["b.a.test", "B.A.test.", "2001:DB8:0::1"]) assert.ok(await matches(name));
  for (const name of ["a.test", "c.b.a.test", "::1", host]) assert.ok(!await matches(name));
});

Deno.test("a function gives the options for each name, and can change its mind", async () => {
  const ca = await createCertificateAuthority({ name: "Test", algorithm });
  const issue = async (hosts) => (await ca.issue({ hosts, algorithm })).tls;
  const sites = new Map([
    [undefined, await issue(host)],
    ["a.test", { ...await issue("a.test"), alpn: ["a"] }],
    ["private.test", { ...await issue("private.test"), clientCaCerts: [ca.certificate] }],
  ]);
  const errors = [];
  await using server = await serve({
    host,
    tls: (name) => delay(1).then(() => sites.get(name)),
    onHandshakeError: (error) => errors.push(error.message),
  }, tell);
  const visit = (serverName) =>
    settled(server, { caCerts: [ca.certificate], serverName, alpn: ["a"] });

  assert.deepEqual((await visit(undefined)).server, {});
  assert.deepEqual((await visit("A.test")).server, { alpn: "a", serverName: "a.test" });
  sites.set("a.test", await issue("a.test"));
  same((await visit("a.test")).client.peerCertificate, sites.get("a.test").cert);
  await assert.rejects(visit("private.test"), tcpError("TLS", "set tls.clientCert"));
  await assert.rejects(visit("unknown.test"), tcpError("TLS"));
  await until(() => errors.length === 2);
  assert.match(errors.join("\n"), /the client sent no certificate/);
  assert.match(errors.join("\n"), /function failed for "unknown.test": .* got undefined/);
});

Deno.test("a function gets a name from a hello in pieces, and never a malformed one", async () => {
  using sockets = await pair();
  const started = sockets.client.startTls({ serverName: "ab.cd.test" }).catch(() => {});
  const header = await sockets.server.input.readExactly(5);
  const hello = await sockets.server.input.readExactly(256 * header[3] + header[4]);
  sockets.server.destroy();
  await started;

  const heard = [];
  await using listener = await listen({
    host,
    tls: (name) => (heard.push(name), tls),
    onHandshakeError: ({ message }) => heard.push(message),
  });
  const record = (bytes) => [22, 3, 1, bytes.length >> 8, bytes.length & 255, ...bytes];
  const at = new TextDecoder("latin1").decode(hello).indexOf("ab.cd.test");
  for (
    const [pieces, expected] of [
      [
        [hello.slice(0, 2), hello.slice(2, at + 3), hello.slice(at + 3)].map(record),
        /^ab.cd.test$/,
      ],
      [[record([...hello].toSpliced(at, 3, ...encode("../")))], /malformed server name/],
      [[encode("GET / HTTP/1.1\r\n")], /does not speak TLS/],
      [[record([1, 2, 0, 0]), [22, 3, 1, 255, 255]], /over 65536 bytes/],
    ]
  ) {
    await using conn = await connect({ host, port: listener.port });
    for (const piece of pieces) await conn.output.write(Uint8Array.from(piece));
    await until(() => heard.length > 0);
    assert.match(heard[0], expected);
    await conn.close();
    await until(() => /TLS/.test(heard.at(-1)));
    heard.length = 0;
  }
});

Deno.test("a function that hangs holds up no other client, and times out", async () => {
  const { promise: late, resolve } = Promise.withResolvers();
  const errors = [];
  const options = {
    host,
    tls: (name) => name ? late : tls,
    onHandshakeError: (e) => errors.push(e),
  };
  const named = { ...trust, serverName: "localhost" };
  await using patient = await serve(options, tell);
  const waiting = settled(patient, named);
  await settled(patient, trust);
  assert.ok(await stillPending(waiting, 5));
  await using hasty = await serve({ ...options, handshakeTimeout: 50 }, tell);
  await assert.rejects(settled(hasty, named));
  resolve(tls);
  await waiting;
  assert.deepEqual(errors.map(({ code }) => code), ["ETIMEDOUT"]);
});

Deno.test("onHandshakeError gets the reason and the client's address", async () => {
  const reports = [];
  const listener = await listen({ host, tls, onHandshakeError: (...args) => reports.push(args) });
  const { port } = listener;
  await using plain = await connect({ host, port });
  await plain.output.write("GET / HTTP/1.1\r\n\r\n");
  await until(() => reports.length === 1);
  const { localPort } = plain.addresses();
  tcpError("TLS", new RegExp(`${host}:${localPort}.*does not speak TLS`))(reports[0][0]);
  assert.equal(reports[0][1].remotePort, localPort);

  await assert.rejects(connect({ host, port, tls: true }), tcpError("TLS", "tls.caCerts"));
  await until(() => reports.length === 2);
  tcpError("TLS", /does not trust|refused our certificate/)(reports[1][0]);
  await assert.rejects(connect({ host, port, tls: { ...trust, serverName: "other.test" } }));
  await until(() => reports.length === 3);

  await using _unfinished = await connect({ host, port });
  await listener.close();
  assert.equal(reports.length, 3);
});

Deno.test("bufferedHello starts TLS after a PROXY line, or on a sniffed hello", async () => {
  await using server = await serve({ host }, async (conn) => {
    if ((await conn.input.peek(1))[0] !== 22) await conn.input.readLine();
    await conn.input.peek(1);
    await assert.rejects(conn.startTls(tls), tcpError("TLS", "still buffered"));
    await tell(await conn.startTls({ ...tls, bufferedHello: true, alpn: ["a"] }));
  });
  for (const prefix of ["PROXY UNKNOWN\r\n", ""]) {
    await using conn = await connect({ host, port: server.port });
    await conn.output.write(prefix);
    await conn.startTls({ ...trust, alpn: ["a"] });
    assert.equal(await conn.input.readLine(), '{"alpn":"a"}');
  }
});

Deno.test("bufferedHello never lets plain text pass as protected", async () => {
  using sockets = await pair();
  const { client, server } = sockets;
  await client.output.write("STARTTLS\r\ninjected\r\n");
  await server.input.readLine();
  await assert.rejects(server.startTls({ ...tls, bufferedHello: true }), tcpError("TLS"));
  await assert.rejects(server.input.readLine(), tcpError("TLS"));
});

Deno.test("one PEM file may hold the key and the chain, in any order and from Windows", async () => {
  const ca = await createCertificateAuthority({ name: "Test", algorithm });
  const { key, cert } = (await ca.issue({ hosts: host, algorithm })).tls;
  const windows = `\ufeff${cert}\n${key}`.replaceAll("\n", "\r\n");
  for (const both of [key + cert, ca.certificate + cert + key, windows, encode(windows)]) {
    await using server = await serve({ host, tls: { key: both, cert: both } }, tell);
    const { client } = await settled(server, { caCerts: [ca.certificate + key] });
    assert.ok(cert.startsWith(client.peerCertificate.trim()));
  }
});

testWith(["openssl"], "a refused server certificate is explained in words", async () => {
  await using maker = await opensslCertificates();
  const by = await maker.issue("Root", { extensions: [AUTHORITY] });
  const name = `subjectAltName=IP:${host}`;
  const outcome = async (own, caCerts) => {
    await using server = await serve({ host, tls: own }, tell);
    return await settled(server, { caCerts }).then(() => "accepted", ({ message }) => message);
  };
  for (
    const [options, expected] of [
      [{ extensions: [name] }, /^accepted$/],
      [{ extensions: [name, AUTHORITY] }, /basicConstraints=CA:FALSE/],
      [{ extensions: [name], flags: "-days -1" }, /has expired/],
      [{ extensions: ["basicConstraints=CA:FALSE"] }, /names no host; .* subjectAltName/],
      [{ extensions: [name, "extendedKeyUsage=clientAuth"] }, /not for servers/],
      [{ extensions: [name, AUTHORITY], by: undefined }, /self-signed .* add it to tls.caCerts/],
      [{}, /subjectAltName/],
    ]
  ) assert.match(await outcome(await maker.issue("a", { by, ...options }), [by.cert]), expected);

  // What `openssl req -x509` makes.
  const pinned = await maker.issue("a", { extensions: [name, AUTHORITY] });
  assert.equal(await outcome(pinned, [pinned.cert]), "accepted");

  const large = await maker.issue("Root", {
    extensions: [AUTHORITY],
    algorithm: "ec -pkeyopt ec_paramgen_curve:P-521",
  });
  const own = await maker.issue("a", { by: large, extensions: [name] });
  assert.equal(await outcome(own, [large.cert]), "accepted");

  // The runtime matches this chain to its root by names alone.
  const namesake = await maker.issue("Root", { extensions: [AUTHORITY] });
  const middle = await maker.issue("Middle", { by: namesake });
  const leaf = await maker.issue("a", { by: middle, extensions: [name] });
  assert.match(
    await outcome({ ...leaf, cert: leaf.cert + middle.cert }, [by.cert]),
    /handshake failed/,
  );
});
