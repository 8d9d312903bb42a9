import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { X509Certificate } from "node:crypto";
import * as fc from "fast-check";
import { CertError, generateSelfSignedCert, inspectCert } from "@plinth/kit/cert";
import { testWith } from "../support/programs.ts";
import { foreignPair, server, x509 } from "./_openssl.ts";
import { algorithm, certError } from "./_support.ts";

const { certificate, privateKey } = await generateSelfSignedCert({ hosts: "localhost", algorithm });
const der = new Uint8Array(new X509Certificate(certificate).raw);

testWith(["openssl"], "inspectCert() agrees with OpenSSL on its certificate", async () => {
  const { cert } = await foreignPair({
    subject: "/C=NL/O=Acme, Ïnc./CN=app.test",
    newKey: ["rsa:2047"],
    extensions: [
      ...server("DNS:App.test,email:a@app.test,IP:::ffff:1.2.3.4,URI:urn:x,IP:2001:db8::1"),
      "extendedKeyUsage=clientAuth,codeSigning",
    ],
  });
  const lines = await x509(cert, "-dates", "-serial", "-fingerprint", "-sha256");
  const [notBefore, notAfter, serialNumber, fingerprint] = lines.match(/(?<==).*/g);
  assert.deepEqual(await inspectCert(cert), {
    subject: "C=NL, O=Acme\\, Ïnc., CN=app.test",
    issuer: "C=NL, O=Acme\\, Ïnc., CN=app.test",
    hosts: ["App.test", "::ffff:1.2.3.4", "2001:db8::1"],
    notBefore: new Date(notBefore),
    notAfter: new Date(notAfter),
    keyType: "rsa",
    bits: 2047,
    fingerprint,
    serialNumber,
    usage: ["client"],
    isAuthority: false,
    permittedHosts: undefined,
  });
});

testWith(["openssl"], "inspectCert() names any key type, and needs no extension", async () => {
  const types = {
    "p-384": ["ec", "-pkeyopt", "ec_paramgen_curve:P-384"],
    "p-521": ["ec", "-pkeyopt", "ec_paramgen_curve:P-521"],
    "1.2.840.10045.2.1": ["ec", "-pkeyopt", "ec_paramgen_curve:P-224"],
    "ed25519": ["ed25519"],
    "ed448": ["ed448"],
    "rsa-pss": ["rsa-pss"],
  };
  for (const [type, newKey] of Object.entries(types)) {
    const { keyType, hosts, usage } = await inspectCert((await foreignPair({ newKey })).cert);
    assert.deepEqual([keyType, hosts, usage], [type, [], ["server", "client"]]);
  }
});

Deno.test("inspectCert() takes PEM as text or bytes, DER, and the first of a chain", async () => {
  const other = await generateSelfSignedCert({ hosts: "other.test", algorithm });
  const padded = Uint8Array.of(1, 2, ...der, 3);
  const expected = await inspectCert(certificate);
  const inputs = [
    der,
    der.buffer,
    padded.subarray(2, -1),
    new DataView(padded.buffer, 2, der.length),
    Buffer.from(certificate),
    Buffer.from(`0 s:CN=localhost\n${certificate}`),
    `\ufeff${certificate.replaceAll("\n", "\r\n  ")}`,
    privateKey + certificate + other.certificate,
  ];
  for (const input of inputs) assert.deepEqual(await inspectCert(input), expected);
});

Deno.test("inspectCert() reads the longest list of hosts", async () => {
  const hosts = Array.from({ length: 10_000 }, (_, i) =>
    String.fromCharCode(
      ...[i / 676, i / 26, i].map((digit) => 97 + Math.floor(digit) % 26),
    ));
  const cert = await generateSelfSignedCert({ hosts, algorithm });
  assert.deepEqual((await inspectCert(cert.certificate)).hosts, hosts);
});

Deno.test("inspectCert() says what it got instead of a certificate", async () => {
  const cases = [
    ["", /found nothing/],
    [new Uint8Array(), /found nothing/],
    ["hello", /found no BEGIN line/],
    ["tls/cert.pem", /a file name: pass the file's content/],
    [privateKey, /^Expected a PEM certificate, found a block labelled PRIVATE KEY$/],
    [certificate.slice(0, 200), /has no END line/],
    [certificate.replace("MII", "M!I"), /not valid base64/],
    [privateKey.replaceAll("PRIVATE KEY", "CERTIFICATE"), /damaged, or not X.509/],
    [der.subarray(0, -1), /damaged/],
    [Uint8Array.of(...der, 0), /damaged/],
  ];
  for (const [input, message] of cases) {
    await assert.rejects(inspectCert(input), certError("malformed", message));
  }
  await assert.rejects(inspectCert({ certificate }), /^TypeError: pemOrDer must be a string or/);
});

Deno.test("a damaged certificate gives a CertError, or another fingerprint", async () => {
  const { fingerprint } = await inspectCert(der);
  await fc.assert(
    fc.asyncProperty(fc.nat(der.length - 1), fc.integer({ min: 1, max: 255 }), async (at, bits) => {
      const result = await inspectCert(der.with(at, der[at] ^ bits)).catch((error) => error);
      if (result instanceof Error) assert(result instanceof CertError, result);
      else assert.notEqual(result.fingerprint, fingerprint);
    }),
    { seed: 4, numRuns: 300 },
  );
});
