import { connect, listen, serve } from "@plinth/kit/tcp";
import assert from "node:assert/strict";
import { host, identity, pair, tcpError, trust } from "./_sockets.ts";

const { tls } = identity;

Deno.test("other APIs' names for an option are honoured", async () => {
  for (const key of ["hostname", "hostName", "Host"]) {
    await using listener = await listen({ [key]: host });
    assert.deepEqual(listener.addresses(), [{ host, port: listener.port }]);
    await using _ = await connect({ [key]: host, port: listener.port });
  }
  await using server = await serve({ hostname: host, ssl: tls, alpnProtocols: ["a"] }, () => {});
  for (
    const options of [
      { ssl: { ...trust, servername: "localhost", ALPNProtocols: ["a"] } },
      { secure: true, ...trust, servername: "localhost", alpn: ["a"] },
      { tls: { cacerts: trust.caCerts, hostname: "localhost", alpnProtocols: ["a"] } },
    ]
  ) {
    await using conn = await connect({ hostname: host, port: server.port, ...options });
    assert.deepEqual([conn.tls.serverName, conn.tls.alpn], ["localhost", "a"]);
  }

  using sockets = await pair();
  const { input } = sockets.client;
  await assert.rejects(input.readLine(AbortSignal.timeout(1)), { name: "TimeoutError" });
  await sockets.server.output.write("long\n");
  await assert.rejects(input.readLine({ maxLength: 2 }), tcpError("LIMIT"));
});

Deno.test("an option that would protect the caller is never ignored", async () => {
  using sockets = await pair();
  const target = { host, port: sockets.client.addresses().remotePort };
  const strict = { ca: tls.cert, requestCert: true };
  for (
    const [call, message] of [
      [() => listen({ host, ...tls }), /^key .* put it inside tls/],
      [() => serve({ host, clientCaCerts: [tls.cert] }, () => {}), /^clientCaCerts .* inside tls/],
      [() => listen({ host, tls: { ...tls, ...strict } }), /^requestCert .* tls.clientCaCerts/],
      [() => listen({ host, tls, ...strict }), /^requestCert .* tls.clientCaCerts/],
      [() => sockets.server.startTls({ ...tls, ...strict }), /^requestCert/],
      [() => sockets.server.startTls({ clientCaCerts: [tls.cert] }), /clientCaCerts must be left/],
      [() => listen({ host, tls: { ...tls, minVersion: "TLSv1.3" } }), /^minVersion/],
      [() => listen({ host, certFile: "cert.pem" }), /^certFile/],
      [() => listen({ path: "app.sock" }), /^path/],
      [() => listen({ ipv6Only: true }), /^ipv6Only/],
      [() => connect({ ...target, ...trust }), /^caCerts .* inside tls/],
      [() => connect({ ...target, tls: { ca: tls.cert } }), /^ca .* tls.caCerts/],
      [() => connect({ ...target, tls: { checkServerIdentity() {} } }), /^checkServerIdentity/],
      [() => sockets.client.input.readLine({ timeout: 10 }), /^timeout .* AbortSignal.timeout/],
      [() => sockets.client.output.write("x", { timeout: 10 }), /^timeout/],
    ]
  ) await assert.rejects(call, { name: "TypeError", message });
});

Deno.test("keys that ask for nothing here are ignored", async () => {
  const extra = { label: "primary", key: "cache-1", ssl: false, requestCert: false };
  await using listener = await listen({ host, serverName: "My service", ...extra });
  for (const options of [extra, { ...trust, tls: false }]) {
    await using conn = await connect({
      host,
      hostname: "other.test",
      port: listener.port,
      ...options,
    });
    assert.equal(conn.tls, undefined);
  }
});
