import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:https";
import { createCertificateAuthority, generateSelfSignedCert } from "@plinth/kit/cert";
import { testWith } from "../support/programs.ts";
import { ALGORITHMS, assertAccepts, CLIENTS, deno, serve } from "./_clients.ts";
import { algorithm } from "./_support.ts";

const LONG_HOST = `${"a".repeat(63)}.${"b".repeat(63)}.app.test`;
const hosts = [LONG_HOST, "localhost", "127.0.0.1", "::1", "*.app.test", "bücher.test", "a_b.test"];

const pairs = await Promise.all(ALGORITHMS.map(async (algorithm) => {
  const ca = await createCertificateAuthority({ name: "Test", algorithm });
  const selfSigned = await generateSelfSignedCert({ hosts, algorithm, company: 'A "B", Ç' });
  return { algorithm, ca, selfSigned, issued: await ca.issue({ hosts, algorithm }) };
}));

for (const client of CLIENTS) {
  const test = (name: string, fn: () => Promise<void>) =>
    testWith(client.programs, `${client.name} ${name}`, fn);

  for (const { algorithm, ca, selfSigned, issued } of pairs) {
    test(`accepts ${algorithm}, self-signed and issued`, async () => {
      await assertAccepts(client, selfSigned.tls, selfSigned.certificate, "127.0.0.1");
      await assertAccepts(client, issued.tls, ca.certificate, "127.0.0.1");
    });
  }

  const { ca, selfSigned, issued } = pairs[1];

  test("accepts each kind of host", async () => {
    const names = [LONG_HOST, "localhost", "::1", "www.app.test", "xn--bcher-kva.test", "a_b.test"];
    await assertAccepts(client, selfSigned.tls, selfSigned.certificate, ...names);
  });

  test("refuses a wrong host", async () => {
    await using server = serve(issued.tls);
    for (const host of ["other.test", "a.b.app.test", "127.0.0.2"]) {
      const visit = client.visit({ port: server.addr.port, host, trust: ca.certificate });
      await assert.rejects(visit, client.wrongHost);
    }
  });

  test("refuses another authority of the same name", async () => {
    await assert.rejects(
      assertAccepts(client, issued.tls, pairs[2].ca.certificate, "localhost"),
      /invalid peer certificate|unable to (get local issuer|verify the first)|is NOT trusted/,
    );
  });

  test("accepts what an authority with constraints issues", async () => {
    for (const permittedHosts of [["app.test", "127.0.0.0/8"], ["127.0.0.1"]]) {
      const ca = await createCertificateAuthority({ name: "Test", algorithm, permittedHosts });
      const { tls } = await ca.issue({ hosts: "127.0.0.1", algorithm });
      await assertAccepts(client, tls, ca.certificate, "127.0.0.1");
    }
    const permittedHosts = "*.app.test";
    const ca = await createCertificateAuthority({ name: "Test", algorithm, permittedHosts });
    const { tls } = await ca.issue({ hosts: [LONG_HOST, "*.app.test"], algorithm });
    await assertAccepts(client, tls, ca.certificate, "www.app.test");
  });

  test("accepts a host that has its authority's name", async () => {
    const ca = await createCertificateAuthority({ name: "localhost", algorithm });
    const { tls } = await ca.issue({ hosts: "localhost", algorithm });
    await assertAccepts(client, tls, ca.certificate, "localhost");
  });

  test("presents a client certificate of each type for mutual TLS", async () => {
    await using server = await serveMutual();
    const visit = { port: server.port, host: "127.0.0.1", trust: ca.certificate };
    for (const algorithm of ALGORITHMS) {
      const { tls } = await ca.issue({ hosts: "worker-1", usage: "client", algorithm });
      assert.match(await client.visit({ ...visit, identity: tls }), /hello worker-1/);
    }
  });
}

Deno.test("a mutual TLS server refuses no certificate, a stranger's and a server's", async () => {
  await using server = await serveMutual();
  const { ca, issued } = pairs[1];
  const stranger = await pairs[2].ca.issue({ hosts: "worker-1", usage: "client", algorithm });
  const visit = { port: server.port, host: "127.0.0.1", trust: ca.certificate };
  for (const identity of [undefined, stranger.tls, issued.tls]) {
    await assert.rejects(deno.visit({ ...visit, identity }), TypeError);
  }
  const both = await ca.issue({ hosts: "127.0.0.1", usage: ["client", "server"], algorithm });
  assert.equal(await deno.visit({ ...visit, identity: both.tls }), "hello 127.0.0.1");
  await assertAccepts(deno, both.tls, ca.certificate, "127.0.0.1");
});

Deno.test("a client's certificate is refused on a server", async () => {
  const { ca } = pairs[1];
  const { tls } = await ca.issue({ hosts: "localhost", usage: "client", algorithm });
  await assert.rejects(assertAccepts(deno, tls, ca.certificate, "localhost"), /usage|purpose/i);
});

Deno.test("the longest list of hosts that is allowed fits in a handshake", async () => {
  const names = Array.from({ length: 2500 }, (_, i) => `host-${1000 + i}.app.test`);
  const cert = await generateSelfSignedCert({ hosts: names, algorithm });
  await assertAccepts(deno, cert.tls, cert.certificate, "host-3499.app.test");
  await assert.rejects(generateSelfSignedCert({ hosts: [...names, "a"] }), {
    name: "RangeError",
    message: /hosts must fit in 50000 bytes .* got 2501 hosts, of which 2500 fit/,
  });
});

async function serveMutual(): Promise<{ port: number } & AsyncDisposable> {
  const { ca, issued } = pairs[1];
  const server = createServer(
    { ...issued.tls, ca: ca.certificate, requestCert: true, rejectUnauthorized: true },
    (request, response) => response.end(`hello ${request.socket.getPeerCertificate().subject.CN}`),
  ).listen(0, "127.0.0.1");
  await once(server, "listening");
  return {
    port: server.address().port,
    [Symbol.asyncDispose]: () => server[Symbol.asyncDispose](),
  };
}
