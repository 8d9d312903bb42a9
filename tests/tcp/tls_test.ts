import { createCertificateAuthority, generateSelfSignedCert } from "@plinth/kit/cert";
import { connect, listen, serve } from "@plinth/kit/tcp";
import assert from "node:assert/strict";
import { decode, FLOOD, host, identity, pair, stillPending, tcpError, trust } from "./_sockets.ts";

const { tls } = identity;
const greet = ({ output }) => output.write("hello\n").catch(() => {});

async function greeting(options): Promise<string | null> {
  await using conn = await connect({ host, ...options });
  return await conn.input.readLine();
}

Deno.test("connect() checks the certificate's issuer and name", async () => {
  await using server = await serve({ host, tls }, greet);
  const { port } = server;
  const refused = tcpError("TLS", `${host}:${port}: the TLS handshake failed`);
  const stranger = await generateSelfSignedCert({ hosts: ["localhost", host], algorithm: "p-256" });
  await assert.rejects(greeting({ port, tls: true }), refused);
  await assert.rejects(greeting({ port, tls: { caCerts: [stranger.certificate] } }), refused);
  await assert.rejects(greeting({ port, tls: { ...trust, serverName: "other.test" } }), refused);
  await assert.rejects(greeting({ port, tls: { ...trust, serverName: "127.0.0.9" } }), refused);
  assert.equal(await greeting({ port, tls: trust }), "hello");
  assert.equal(await greeting({ port, tls: trust, host: "localhost" }), "hello");
  assert.equal(await greeting({ port, tls: trust, localHost: host }), "hello");
  await assert.rejects(greeting({ port, tls: true }), refused, "trust must not outlive its call");
});

Deno.test("a certificate for a name is checked against the name, not the address", async () => {
  const ca = await createCertificateAuthority({ name: "Test", algorithm: "p-256" });
  const named = await ca.issue({ hosts: "localhost", algorithm: "p-256" });
  await using server = await serve({ host, tls: named.tls }, greet);
  const { port } = server;
  const caCerts = [identity.certificate, ca.certificate];
  await assert.rejects(greeting({ port, tls: { caCerts } }), tcpError("TLS"));
  assert.equal(await greeting({ port, tls: { caCerts, serverName: "localhost" } }), "hello");
  assert.equal(await greeting({ port, tls: { caCerts }, host: "localhost" }), "hello");
});

for (const algorithm of ["rsa", "p-384", "ed25519"]) {
  Deno.test(`TLS works with a key of type ${algorithm}`, async () => {
    const { tls } = await generateSelfSignedCert({ hosts: host, algorithm });
    await using server = await serve({ host, tls }, greet);
    assert.equal(await greeting({ port: server.port, tls: { caCerts: [tls.cert] } }), "hello");
  });
}

Deno.test("listen() refuses a bad key or certificate without showing it", async () => {
  const other = await generateSelfSignedCert({ hosts: host, algorithm: "p-256" });
  for (
    const [bad, message] of [
      [{ ...tls, key: other.privateKey }, /matching pair/],
      [{ ...tls, key: tls.key.replace(/\n.{40}/, "\n") }, /matching pair/],
      [{ ...tls, key: "key.pem" }, /^tls.key must be the text of a PEM private key/],
      [{ key: tls.key, cert: tls.key }, /^tls.cert must be the text of a PEM certificate/],
      [{ key: tls.key }, /^tls.cert must .* got undefined$/],
      [tls.key, /^tls must be an object/],
    ]
  ) {
    const error = await listen({ host, tls: bad }).catch((error) => error);
    assert.equal(error.name, "TypeError");
    assert.match(error.message, message);
    assert.ok(!Deno.inspect(error).includes(tls.key.split("\n")[2]));
  }
});

Deno.test("connect() says so when the server does not speak TLS", async () => {
  for (const handler of [({ output }) => output.write("220 plain text\r\n"), () => {}]) {
    await using server = await serve({ host }, async (conn) => {
      await conn.input.readExactly(1);
      await handler(conn);
    });
    await assert.rejects(greeting({ port: server.port, tls: trust }), tcpError("TLS", "handshake"));
  }
});

Deno.test("connect() times out in a stalled handshake", async () => {
  await using listener = await listen({ host });
  for (const local of [{}, { localHost: host }]) {
    for (const timeout of [0, 1, 2, 50]) {
      const connecting = connect({ host, port: listener.port, tls: trust, timeout, ...local });
      await assert.rejects(connecting, tcpError("ETIMEDOUT", `${host}:${listener.port}`));
    }
  }
});

Deno.test("stalled and broken handshakes hold up no other client", async () => {
  const listener = await listen({ host, tls });
  const { port } = listener;
  await using silent = await connect({ host, port });
  await using broken = await connect({ host, port });
  await broken.output.write("GET / HTTP/1.1\r\n\r\n");
  await broken.input.readAll();
  assert.equal(listener.acceptReady(), false);
  await using client = await connect({ host, port, tls: trust });
  await using server = await listener.accept();
  assert.equal(server.addresses().remotePort, client.addresses().localPort);
  await listener.close();
  assert.equal(await silent.input.readLine(), null);
});

Deno.test("clients that write and close straight after the handshake are all heard", async () => {
  await using listener = await listen({ host, tls });
  const messages = Array.from({ length: 100 }, (_, index) => `message ${index}`);
  await Promise.all(messages.map(async (message) => {
    await using conn = await connect({ host, port: listener.port, tls: trust });
    await conn.output.write(message);
  }));
  const heard = await Promise.all(messages.map(async () => {
    await using conn = await listener.accept();
    return decode(await conn.input.readAll());
  }));
  assert.deepEqual(heard.sort(), messages.sort());
});

Deno.test("a server outlives client hellos with any byte changed or missing", async () => {
  using sockets = await pair();
  const started = sockets.client.startTls(trust).catch(() => {});
  const header = await sockets.server.input.readExactly(5);
  const hello = [...header, ...await sockets.server.input.readExactly(256 * header[3] + header[4])];
  sockets.server.destroy();
  await started;

  await using server = await serve({ host, tls }, greet);
  for (let at = 0; at < Math.min(hello.length, 250); at++) {
    for (const bytes of [hello.with(at, hello[at] ^ 0xff), hello.slice(0, at)]) {
      await using conn = await connect({ host, port: server.port });
      await Promise.all([conn.output.write(Uint8Array.from(bytes)), conn.output.close()]);
      await conn.input.readAll().catch(tcpError("ECONNRESET"));
    }
  }
  assert.equal(await greeting({ port: server.port, tls: trust }), "hello");
});

Deno.test("a client is dropped after handshakeTimeout", async () => {
  await using listener = await listen({ host, tls, handshakeTimeout: 20 });
  await using silent = await connect({ host, port: listener.port });
  assert.equal(await silent.input.readLine(), null);
});

Deno.test("past maxHandshakes the oldest stalled client makes room", async () => {
  await using server = await serve(
    { host, tls, maxHandshakes: 2, handshakeTimeout: Infinity },
    greet,
  );
  await using oldest = await connect({ host, port: server.port });
  await using younger = await connect({ host, port: server.port });
  assert.equal(await greeting({ port: server.port, tls: trust }), "hello");
  assert.equal(await oldest.input.readLine(), null);
  assert.ok(await stillPending(younger.input.readLine()));
});

for (const [victim, local] of [["server"], ["client"], ["client", { localHost: host }]]) {
  const where = `at the ${victim}${local ? " from localHost" : ""}`;
  for (const [fault, code] of [["damaged", "TLS"], ["cut short", "UNEXPECTED_EOF"]]) {
    Deno.test(`a TLS stream that is ${fault} is an error, not an end, ${where}`, async () => {
      await using listener = await listen({ host, tls });
      let faulty = false;
      const forward = async (from, to, toward: string) => {
        for await (const chunk of from.input.readable) {
          if (faulty && toward === victim) {
            if (fault === "cut short") return await to.output.close();
            chunk[chunk.length - 1] ^= 1;
          }
          await to.output.write(chunk);
        }
      };
      const proxy = await serve({ host, onError() {} }, async (near) => {
        await using far = await connect({ host, port: listener.port });
        await Promise.all([forward(near, far, "server"), forward(far, near, "client")]);
      });
      await using client = await connect({ host, port: proxy.port, tls: trust, ...local });
      await using server = await listener.accept();
      const [reader, writer] = victim === "client" ? [client, server] : [server, client];
      await writer.output.write("whole\npart");
      assert.equal(await reader.input.readLine(), "whole");
      faulty = true;
      await writer.output.write(" and the rest\n");
      await assert.rejects(reader.input.readLine(), tcpError(code, "TLS"));
      await proxy.stop({ timeout: 0 });
    });
  }
}

Deno.test("startTls() follows a greeting, in place, on both sides", async () => {
  using sockets = await pair();
  const { client, server } = sockets;
  const { input, output } = client;
  await server.output.write("220 ready\r\n");
  assert.equal(await input.readLine(), "220 ready");
  const started = Promise.all([client.startTls(trust), server.startTls(tls)]);
  const early = output.write("written during the handshake\n");
  assert.equal(await server.input.readLine(), "written during the handshake");
  assert.deepEqual((await started).map((conn) => [client, server].indexOf(conn)), [0, 1]);
  await early;
  await Promise.all([server.output.write("secure"), server.close()]);
  assert.equal(decode(await input.readAll()), "secure");
});

Deno.test("startTls() works after a read that timed out", async () => {
  using sockets = await pair();
  const { client, server } = sockets;
  for (const { input } of [client, server]) {
    await assert.rejects(input.readLine({ signal: AbortSignal.timeout(1) }));
  }
  await Promise.all([client.startTls(trust), server.startTls(tls)]);
  await client.output.write("secure\n");
  assert.equal(await server.input.readLine(), "secure");
});

Deno.test("startTls() refuses while plain-text bytes are buffered, and loses none", async () => {
  using sockets = await pair();
  const { client, server } = sockets;
  await server.output.write("220 go ahead\r\ninjected\r\n");
  await client.input.readLine();
  await assert.rejects(
    client.startTls(trust),
    tcpError("TLS", "10 plain-text bytes are still buffered"),
  );
  assert.equal(await client.input.readLine(), "injected");
});

Deno.test("startTls() refuses a busy, closed or secure connection, and breaks nothing", async () => {
  using sockets = await pair();
  const { client, server } = sockets;
  const read = client.input.read(new Uint8Array(8));
  await assert.rejects(client.startTls(trust), tcpError("TLS", "a read is pending"));
  await server.output.write("x");
  assert.equal(await read, 1);
  const write = client.output.write(new Uint8Array(FLOOD));
  await assert.rejects(client.startTls(trust), tcpError("TLS", "a write is pending"));
  await Promise.all([write, server.input.readExactly(FLOOD)]);
  await Promise.all([client.startTls(trust), server.startTls(tls)]);
  await assert.rejects(client.startTls(trust), tcpError("TLS", "already started"));
  await client.output.close();
  await assert.rejects(client.startTls(trust), tcpError("CLOSED"));
});

Deno.test("startTls() sends nothing to a server that fails its check", async () => {
  using sockets = await pair();
  const { client, server } = sockets;
  const received = server.startTls(tls).then(({ input }) => input.readAll()).then(decode, () => "");
  await Promise.all([
    assert.rejects(client.startTls({ ...trust, serverName: "other.test" }), tcpError("TLS")),
    assert.rejects(client.output.write("password"), tcpError("TLS")),
  ]);
  assert.equal(await received, "");
});

Deno.test("startTls() gives up on its timeout, its signal and close()", async () => {
  for (
    const [start, expected] of [
      [(conn) => conn.startTls({ ...tls, timeout: 10 }), tcpError("ETIMEDOUT")],
      [(conn) => conn.startTls({ ...tls, signal: AbortSignal.timeout(10) }), {
        name: "TimeoutError",
      }],
      [
        (conn) => Promise.all([conn.startTls(tls), conn.close({ timeout: 10 })]),
        tcpError("CLOSED"),
      ],
    ]
  ) {
    using sockets = await pair();
    await assert.rejects(start(sockets.server), expected);
    assert.equal(await sockets.client.input.readLine(), null);
  }
});
