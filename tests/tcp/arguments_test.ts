import { connect, isTcpPort, listen, serve } from "@plinth/kit/tcp";
import assert from "node:assert/strict";
import { host, identity, pair, trust } from "./_sockets.ts";

Deno.test("isTcpPort() knows a connection's input and output, and nothing else", async () => {
  using sockets = await pair();
  const { client, client: { input, output } } = sockets;
  await input.close();
  const others = [client, input.readable, { read() {}, write() {} }, 80, null, undefined];
  assert.deepEqual([input, output, ...others].filter(isTcpPort), [input, output]);
});

Deno.test("a wrong argument is named, with what is allowed and what came", async () => {
  using sockets = await pair();
  const { client, client: { input, output } } = sockets;
  const port = client.addresses().remotePort;
  const hostRule = "must be a host name or an IP address, with no scheme or port, got";
  const duration = "must be from 0 to 2147483647 milliseconds, or Infinity, got";
  const cases = [
    [() => connect(), "TypeError: options must be an object, got undefined"],
    [() => connect({ port }), `TypeError: host ${hostRule} undefined`],
    [() => connect({ host: "", port }), `TypeError: host ${hostRule} ""`],
    [() => connect({ host: "localhost:80", port }), `TypeError: host ${hostRule} "localhost:80"`],
    [() => listen({ host: "[::1]:80" }), `TypeError: host ${hostRule} "[::1]:80"`],
    [
      () => listen({ host: "tcp://me:secret@localhost" }),
      `TypeError: host ${hostRule} "tcp://…@localhost"`,
    ],
    [() => connect({ host, port, localHost: 1 }), `TypeError: localHost ${hostRule} 1`],
    [
      () => connect({ host, port: 0 }),
      "RangeError: port must be an integer from 1 to 65535, got 0",
    ],
    [() => listen({ port: -1 }), "RangeError: port must be an integer from 0 to 65535, got -1"],
    [() => listen({ port: "80" }), 'TypeError: port must be an integer from 0 to 65535, got "80"'],
    [
      () => connect({ host, port, localPort: 1.5 }),
      "RangeError: localPort must be an integer from 0 to 65535, got 1.5",
    ],
    [() => connect({ host, port, timeout: NaN }), `RangeError: timeout ${duration} NaN`],
    [() => connect({ host, port, noDelay: 1 }), "TypeError: noDelay must be a boolean, got 1"],
    [
      () => connect({ host, port, signal: {} }),
      "TypeError: signal must be an AbortSignal, got an object",
    ],
    [
      () => connect({ host, port, tls: "yes" }),
      'TypeError: tls must be true, false or an object, got "yes"',
    ],
    [
      () => connect({ host, port, tls: { caCerts: ["ca.pem"] } }),
      "TypeError: tls.caCerts[0] must be the text of a PEM certificate, got other text",
    ],
    [
      () => connect({ host, port, tls: identity.tls }),
      "TypeError: tls.key must be left out: a client's certificate goes in tls.clientCert",
    ],
    [
      () => listen({ host, tls: { ...identity.tls, ...trust } }),
      "TypeError: tls.caCerts must be left out: the authorities for clients go in tls.clientCaCerts",
    ],
    [
      () => listen({ host, tls: { ...identity.tls, clientCaCerts: [] } }),
      "TypeError: tls.clientCaCerts must hold an authority for clients, got none",
    ],
    [
      () => connect({ host, port, tls: { alpn: "h2" } }),
      'TypeError: tls.alpn must be an array of strings, got "h2"',
    ],
    [
      () => connect({ host, port, tls: { alpn: [""] } }),
      'TypeError: tls.alpn[0] must be a string of 1 to 255 bytes, got ""',
    ],
    [
      () => connect({ host, port, tls: { clientCert: identity.tls.key } }),
      "TypeError: tls.clientCert must be an object, got a string",
    ],
    [
      () => client.startTls({ bufferedHello: true }),
      "TypeError: bufferedHello must come with key and cert, as only a server gets a hello",
    ],
    [() => listen({ idleTimeout: -1 }), `RangeError: idleTimeout ${duration} -1`],
    [() => listen(8080), "TypeError: options must be an object, got 8080"],
    [
      () => listen({ backlog: 0 }),
      "RangeError: backlog must be an integer from 1 to 2147483647, got 0",
    ],
    [() => serve({}), "TypeError: handler must be a function, got undefined"],
    [
      () => serve({ maxConnections: 0 }, () => {}),
      "RangeError: maxConnections must be an integer of at least 1, or Infinity, got 0",
    ],
    [() => input.read(10), "TypeError: buffer must be a Uint8Array, got 10"],
    [
      () => input.readLine({ limit: -1 }),
      "RangeError: limit must be an integer of at least 0, or Infinity, got -1",
    ],
    [
      () => input.readExactly(-1),
      "RangeError: count must be an integer from 0 to 9007199254740991, got -1",
    ],
    [() => input.readUntil(""), "RangeError: delimiter must be at least 1 byte long, got 0"],
    [
      () => output.write(new ArrayBuffer(1)),
      "TypeError: data must be a Uint8Array or a string, got an ArrayBuffer",
    ],
    [() => client.close({ timeout: -1 }), `RangeError: timeout ${duration} -1`],
  ];
  for (const [call, expected] of cases) {
    assert.equal(await call().then(() => "none", String), expected);
  }

  await output.write("unharmed\n");
  assert.equal(await sockets.server.input.readLine(), "unharmed");
});
