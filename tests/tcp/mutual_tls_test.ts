import { connect, serve } from "@plinth/kit/tcp";
import assert from "node:assert/strict";
import { join } from "node:path";
import { AUTHORITY, opensslCertificates } from "../support/openssl_certificates.ts";
import { findProgram, run, testWith } from "../support/programs.ts";
import { until } from "../support/until.ts";
import { freePort, host, pair, tcpError } from "./_sockets.ts";

const CLIENT = ["extendedKeyUsage=clientAuth"];

/** An authority with a server and a client, and clients that must be refused, each with why. */
async function company() {
  const maker = await opensslCertificates();
  const by = await maker.issue("Root", { extensions: [AUTHORITY] });
  const server = await maker.issue("server", {
    by,
    extensions: [`subjectAltName=IP:${host},DNS:localhost`, "extendedKeyUsage=serverAuth"],
  });
  const client = (options) => maker.issue("alice", { by, extensions: CLIENT, ...options });
  const authority = (name) => maker.issue(name, { extensions: [AUTHORITY] });
  const intruders = async () => [
    [undefined, /sent no certificate/],
    [await client({ by: await authority("Other") }), /no valid signature from clientCaCerts/],
    [await client({ by: await authority("Root") }), /no valid signature/],
    [await client({ by: await authority("Root"), extensions: [] }), /version 1|no valid signature/],
    [await client({ flags: "-days -1" }), /expired/],
    [server, /not for clients/],
  ];
  const tls = { ...server, clientCaCerts: [by.cert] };
  return { ...maker, ca: by, server, tls, alice: await client(), intruders };
}

/** A server that notes whom it admitted, and why it refused the others. */
async function guarded(tls) {
  const log = [];
  const server = await serve(
    { host, tls, onHandshakeError: ({ message }) => log.push(message) },
    async (conn) => {
      log.push(conn.tls.peerCertificate);
      await conn.output.write(`${await conn.input.readLine()} ${conn.tls.alpn}\n`);
    },
  );
  return Object.assign(server, { next: () => until(() => log.length > 0).then(() => log.shift()) });
}

testWith(["openssl"], "a server admits only clients that its authorities issued", async () => {
  await using all = await company();
  await using server = await guarded(all.tls);
  const ask = async (clientCert) => {
    const tls = { caCerts: [all.ca.cert], clientCert, alpn: ["a"] };
    await using conn = await connect({ host, port: server.port, tls });
    await conn.output.write("hello\n");
    return await conn.input.readLine();
  };
  for (const [clientCert, reason] of await all.intruders()) {
    assert.equal(await ask(all.alice), "hello undefined");
    assert.equal(await server.next(), all.alice.cert);
    await assert.rejects(ask(clientCert), { name: "TcpError" });
    assert.match(await server.next(), reason);
  }

  const middle = await all.issue("Middle", { by: all.ca, extensions: [AUTHORITY] });
  const bob = await all.issue("bob", { by: middle, extensions: CLIENT, algorithm: "rsa:2048" });
  await ask({ key: bob.key, cert: bob.cert + middle.cert });
  assert.equal(await server.next(), bob.cert);
});

testWith(["openssl"], "startTls() is mutual too, and a refused client learns why", async () => {
  await using all = await company();
  for (const clientCert of [all.alice, all.server]) {
    using sockets = await pair();
    const { client, server } = sockets;
    const [, admitted] = await Promise.allSettled([
      client.startTls({ caCerts: [all.ca.cert], clientCert }),
      server.startTls(all.tls),
    ]);
    if (clientCert === all.alice) assert.equal(server.tls.peerCertificate, all.alice.cert);
    else {
      tcpError("TLS", "not for clients")(admitted.reason);
      await assert.rejects(client.input.readLine(), /may have refused the client certificate/);
    }
  }
});

for (const version of ["-tls1_2", "-tls1_3"]) {
  testWith(["openssl"], `openssl s_client ${version} is admitted or refused`, async () => {
    await using all = await company();
    await using server = await guarded(() => ({ ...all.tls, alpn: ["a"] }));
    const ask = async (client, { port } = server, ...flags) => {
      const own = client ? ["-cert", client.certFile, "-key", client.keyFile] : [];
      const fixed =
        `s_client -quiet ${version} -alpn b,a -verify_return_error -connect ${host}:${port}`;
      const args = [...fixed.split(" "), "-CAfile", all.ca.certFile, ...own, ...flags];
      return (await run("openssl", args, { input: "hello\n" })).stdout;
    };
    assert.equal(await ask(all.alice), "hello a\n");
    assert.equal(await server.next(), all.alice.cert);
    for (const [client, reason] of await all.intruders()) {
      assert.equal(await ask(client), "");
      assert.match(await server.next(), reason);
    }

    // The listeners of one process honour each other's session tickets.
    await using open = await guarded(all.server);
    const ticket = join(all.path, "ticket");
    await ask(undefined, open, "-sess_out", ticket);
    assert.equal(await ask(undefined, server, "-sess_in", ticket), "");
    assert.match(await server.next(), /sent no certificate/);
  });
}

/** Starts a server program, and waits until its port takes clients. */
async function started(program, args, port) {
  const child = new Deno.Command(findProgram(program), { args, stdout: "null", stderr: "null" })
    .spawn();
  await until(() => connect({ host, port }).then((conn) => (conn.destroy(), true), () => false));
  return child;
}

for (const version of ["-tls1_2", "-tls1_3"]) {
  testWith(["openssl"], `openssl s_server ${version} accepts our client certificate`, async () => {
    await using all = await company();
    const port = await freePort();
    await using _ = await started("openssl", [
      ...`s_server -rev ${version} -accept ${host}:${port} -alpn a -Verify 2 -verify_return_error`
        .split(" "),
      ...["-cert", all.server.certFile, "-key", all.server.keyFile, "-CAfile", all.ca.certFile],
    ], port);
    const tls = { caCerts: [all.ca.cert], clientCert: all.alice, alpn: ["a"] };
    await using conn = await connect({ host, port, tls });
    await conn.output.write("hello\n");
    assert.deepEqual([await conn.input.readLine(), conn.tls.alpn], ["olleh", "a"]);
  });

  // A resumed session is not checked again, and `connect` dials twice for this chain.
  testWith(["openssl"], `a forged chain does not get in by resuming, with ${version}`, async () => {
    await using maker = await opensslCertificates();
    const root = await maker.issue("Root", { extensions: [AUTHORITY] });
    const namesake = await maker.issue("Root", { extensions: [AUTHORITY] });
    const by = await maker.issue("Middle", { by: namesake });
    const leaf = await maker.issue("a", { by, extensions: [`subjectAltName=IP:${host}`] });
    const port = await freePort();
    await using _ = await started("openssl", [
      ...`s_server -rev ${version} -accept ${host}:${port}`.split(" "),
      ...["-cert", leaf.certFile, "-key", leaf.keyFile, "-cert_chain", by.certFile],
    ], port);
    for (const caCerts of [[root.cert], []]) {
      await assert.rejects(connect({ host, port, tls: { caCerts } }), { code: "TLS" });
    }
  });
}

testWith(["openssl", "redis-server"], "Redis answers only with a client certificate", async () => {
  await using all = await company();
  const port = await freePort();
  await using _ = await started("redis-server", [
    ...`--bind ${host} --port 0 --tls-port ${port} --tls-auth-clients yes`.split(" "),
    ...["--tls-cert-file", all.server.certFile, "--tls-key-file", all.server.keyFile],
    ...["--tls-ca-cert-file", all.ca.certFile, "--dir", all.path, "--save", ""],
  ], port);
  const ping = async (clientCert) => {
    await using conn = await connect({ host, port, tls: { caCerts: [all.ca.cert], clientCert } });
    await conn.output.write("PING\r\n");
    return await conn.input.readLine();
  };
  assert.equal(await ping(all.alice), "+PONG");
  await assert.rejects(ping(undefined), /client certificate|reset/);
});
