import assert from "node:assert/strict";
import {
  CertificateAuthority,
  createCertificateAuthority,
  generateSelfSignedCert,
  inspectCert,
  isSelfSignedCert,
} from "@plinth/kit/cert";
import { testWith } from "../support/programs.ts";
import { ALGORITHMS, assertAccepts, deno, openssl as client, runWithFiles } from "./_clients.ts";
import { AUTHORITY, foreignPair, openssl, server, x509 } from "./_openssl.ts";
import { algorithm, certError, clockAt, DAY } from "./_support.ts";

const create = (options?) => createCertificateAuthority({ name: "Test", algorithm, ...options });
const hosts = "localhost";

Deno.test("an authority lasts ten years and names itself as the issuer", async () => {
  const ca = await create({ name: 'Acme, "Root"', country: "NL" });
  const own = await inspectCert(ca.certificate);
  assert.equal(own.subject, 'C=NL, CN=Acme\\, \\"Root\\"');
  assert.deepEqual([own.isAuthority, own.hosts, own.permittedHosts], [true, [], undefined]);
  assert.equal(own.notAfter - own.notBefore, 3650 * DAY - 1000);

  const cert = await ca.issue({ hosts, algorithm });
  const { issuer, isAuthority, usage } = await inspectCert(cert.certificate);
  assert.deepEqual([issuer, isAuthority, usage], [own.subject, false, ["server"]]);
  assert(!isSelfSignedCert(cert));
});

testWith(["openssl"], "an authority cannot sign another, and its limits are critical", async () => {
  const { certificate } = await create({ permittedHosts: "app.test" });
  const text = (await x509(certificate, "-text")).replace(/\s+/g, " ");
  assert.match(text, /Basic Constraints: critical CA:TRUE, pathlen:0/);
  assert.match(text, /Key Usage: critical Certificate Sign, CRL Sign/);
  assert.match(text, /Name Constraints: critical Permitted: DNS:app.test Excluded: IP:/);
});

Deno.test("issue() takes a usage and a common name", async () => {
  const ca = await create();
  const cert = await ca.issue({ hosts, algorithm, usage: "client", commonName: "Report Reader" });
  const { subject, usage } = await inspectCert(cert.certificate);
  assert.deepEqual([subject, usage], ["CN=Report Reader", ["client"]]);
  for (const usage of ["both", [], ["server", "peer"], null]) {
    await assert.rejects(ca.issue({ hosts, usage }), /^TypeError: usage must/);
  }
  await assert.rejects(ca.issue({ hosts, commonName: "" }), /^RangeError: commonName must/);
});

Deno.test("a certificate ends no later than its authority, which then stops issuing", async () => {
  const ca = await create({ days: 10 });
  const { notBefore, notAfter } = await inspectCert(ca.certificate);
  const cert = await ca.issue({ hosts, algorithm });
  assert.deepEqual((await inspectCert(cert.certificate)).notAfter, notAfter);
  for (const [time, message] of [[+notAfter + 1, /expired on/], [+notBefore - 1, /valid before/]]) {
    using _clock = clockAt(time);
    await assert.rejects(ca.issue({ hosts }), certError("expired", message));
  }
});

const CONSTRAINTS = [
  {
    permitted: ["app.test", "*.wild.test", "bücher.test"],
    inside: ["app.test", "a.b.app.test", "*.app.test", "a.wild.test", "xn--bcher-kva.test"],
    outside: ["myapp.test", "app.test.test", "wild.test", "*.test", "127.0.0.1", "::1"],
  },
  {
    permitted: ["10.128.0.0/9", "127.0.0.1"],
    inside: ["10.128.0.0", "10.255.255.255", "127.0.0.1"],
    outside: ["10.127.255.255", "127.0.0.2", "::1", "::ffff:127.0.0.1", "localhost", "a.test"],
  },
  {
    permitted: ["localhost", "fd00::/8"],
    inside: ["localhost", "fdff::1"],
    outside: ["fe00::", "253.0.0.1"],
  },
];

testWith(["openssl"], "issue() and OpenSSL agree on what permittedHosts permits", async () => {
  for (const { permitted, inside, outside } of CONSTRAINTS) {
    const ca = await create({ permittedHosts: permitted });
    const verify = (leaf) =>
      runWithFiles("openssl", ["verify", "-x509_strict", "-CAfile", "ca", "leaf"], {
        ca: ca.certificate,
        leaf,
      });
    for (const host of inside) {
      const { stdout } = await verify((await ca.issue({ hosts: host, algorithm })).certificate);
      assert.equal(stdout, "leaf: OK\n", host);
    }
    for (const host of outside) {
      await assert.rejects(ca.issue({ hosts: [inside[0], host] }), {
        name: "RangeError",
        message: new RegExp(`^hosts must be within .* got "${RegExp.escape(host)}"$`),
      });
      const name = /^[\d.]+$|:/.test(host) ? `IP:${host}` : `DNS:${host}`;
      const { cert } = await foreignPair({ issuer: ca, extensions: server(name) });
      assert.match((await verify(cert)).stderr, /(permitted|excluded) subtree violation/, host);
    }
  }
});

testWith(["openssl"], "a handshake fails for a host outside the constraints", async () => {
  const ca = await create({ permittedHosts: "app.test" });
  const tls = await foreignPair({ issuer: ca, extensions: server("DNS:localhost") });
  await assert.rejects(assertAccepts(client, tls, ca.certificate, hosts), /subtree violation/);
  await assert.rejects(assertAccepts(deno, tls, ca.certificate, hosts), /NameConstraint/);
});

Deno.test("permittedHosts reads back as it can be passed", async () => {
  const permittedHosts = ["App.Test", ".a.test", "*.b.test", "10.0.0.0/8", "::1/128", "0.0.0.0/0"];
  assert.deepEqual(
    (await inspectCert((await create({ permittedHosts })).certificate)).permittedHosts,
    ["app.test", "*.a.test", "*.b.test", "10.0.0.0/8", "::1", "0.0.0.0/0"],
  );
});

Deno.test("createCertificateAuthority() refuses wrong options", async () => {
  for (const name of [undefined, "", "a\nb", "a".repeat(65)]) {
    await assert.rejects(create({ name }), /Error: name must/);
  }
  for (const permittedHosts of [[], "", "*", "a.test:80", "a.test/8", "10.0.0.1/8", "::/129"]) {
    await assert.rejects(create({ permittedHosts }), /Error: permittedHosts must/);
  }
});

Deno.test("fromPem() restores an authority of each type", async () => {
  for (const type of ALGORITHMS) {
    const { privateKey, certificate } = await create({ algorithm: type, permittedHosts: hosts });
    const combined = `Saved on Windows\n${privateKey}${certificate}`.replaceAll("\n", "\r\n");
    const ca = CertificateAuthority.fromPem(combined, combined);
    assert.doesNotMatch(ca.certificate, /PRIVATE/);
    await assertAccepts(deno, (await ca.issue({ hosts, algorithm })).tls, certificate, hosts);
    await assert.rejects(ca.issue({ hosts: "other.test" }), RangeError);
  }
});

testWith(["openssl"], "fromPem() takes OpenSSL's authorities, with older key formats", async () => {
  for (const newKey of [["rsa:2048"], ["ec", "-pkeyopt", "ec_paramgen_curve:P-384"]]) {
    const subject = "/DC=test/O=Ünï+OU=x/emailAddress=ca@app.test";
    const { key, cert } = await foreignPair({ subject, newKey, extensions: AUTHORITY });
    const bare = await openssl(["pkey", "-in", "key", "-traditional"], { key });
    assert.match(bare, /BEGIN (RSA|EC) PRIVATE KEY/);
    const { tls } = await CertificateAuthority.fromPem(bare, cert).issue({ hosts, algorithm });
    for (const one of [deno, client]) await assertAccepts(one, tls, cert, hosts);
  }
});

testWith(
  ["openssl"],
  "an intermediate sends its chain, and keeps to its root's limits",
  async () => {
    const limits = "nameConstraints=critical,excluded;DNS:secret.test";
    const root = await foreignPair({ subject: "/CN=Root", extensions: [...AUTHORITY, limits] });
    const issuer = { privateKey: root.key, certificate: root.cert };
    const middle = await foreignPair({ issuer, extensions: AUTHORITY });
    const ca = CertificateAuthority.fromPem(middle.key, middle.cert + root.cert);
    const { tls } = await ca.issue({ hosts, algorithm });
    assert(tls.cert.endsWith(middle.cert));
    for (const one of [deno, client]) await assertAccepts(one, tls, root.cert, hosts);
    await assert.rejects(ca.issue({ hosts: "a.secret.test" }), RangeError);
  },
);

Deno.test("an authority that cannot sign says why", async () => {
  const [ca, other] = [await create(), await create()];
  const leaf = await generateSelfSignedCert({ hosts, algorithm });
  const { fromPem } = CertificateAuthority;
  assert.throws(() => fromPem(ca.certificate, ca.privateKey), /^TypeError: .* got a private key$/);
  assert.throws(() => fromPem("ca.key", ca.certificate), certError("malformed", /a file name/));
  assert.throws(() => fromPem(ca.privateKey, ""), certError("malformed", /found nothing/));
  await assert.rejects(
    fromPem(other.privateKey, ca.certificate).issue({ hosts }),
    certError("key-mismatch", /does not belong to the certificate of "CN=Test"/),
  );
  await assert.rejects(
    fromPem(leaf.privateKey, leaf.certificate).issue({ hosts }),
    certError("not-authority", /cannot sign others/),
  );
});

testWith(["openssl"], "a key that is encrypted, weak or of another type is refused", async () => {
  const { privateKey: key, certificate } = await create();
  for (const format of [[], ["-traditional"]]) {
    const args = ["pkey", "-in", "key", "-aes256", "-passout", "pass:test", ...format];
    const encrypted = await openssl(args, { key });
    assert.throws(
      () => CertificateAuthority.fromPem(encrypted, certificate),
      certError("unsupported", /is encrypted/),
    );
  }
  for (const [type, message] of [["rsa:1024", /has 1024 bits/], ["ed448", /not an RSA, P-256/]]) {
    const { key, cert } = await foreignPair({ newKey: [type], extensions: AUTHORITY });
    const issued = CertificateAuthority.fromPem(key, cert).issue({ hosts });
    await assert.rejects(issued, certError("unsupported", message));
  }
});
