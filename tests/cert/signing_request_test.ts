import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import * as fc from "fast-check";
import { CertError, createCertificateAuthority, inspectCert } from "@plinth/kit/cert";
import { der, fromHex, members } from "../../cert/x509/_der.ts";
import { temporaryDirectory } from "../support/files.ts";
import { succeed, testWith } from "../support/programs.ts";
import { assertAccepts, deno } from "./_clients.ts";
import { AUTHORITY, curve, foreignRequest, x509 } from "./_openssl.ts";
import { algorithm, assertMatch, certError, DAY, writeFiles } from "./_support.ts";

const permittedHosts = ["app.test", "127.0.0.1"];
const ca = await createCertificateAuthority({ name: "Test", algorithm, permittedHosts });
const test = (name, fn, needs = []) => testWith(["openssl", ...needs], `signRequest() ${name}`, fn);
const toDer = (csr) => new Uint8Array(Buffer.from(csr.replace(/-----.*-----/g, ""), "base64"));

test("certifies each type of key, under each usual signature", async () => {
  const cases = [
    [["rsa:2048"]],
    [["rsa:2048"], "-sha1"],
    [["rsa:2048"], "-sha384", "-sigopt", "rsa_padding_mode:pss"],
    [curve("P-256"), "-sha512"],
    [curve("P-384")],
    [curve("P-521")],
    [["ed25519"]],
  ];
  for (const [newKey, ...flags] of cases) {
    const { key, csr } = await foreignRequest({ newKey }, ...flags);
    const cert = await ca.signRequest(csr);
    assertMatch(key, cert);
    await assertAccepts(deno, { key, cert }, ca.certificate, "app.test");
  }
});

test("takes what certtool and keytool write, and DER", async () => {
  await using directory = await temporaryDirectory();
  const cwd = directory.path;
  const { key, csr } = await foreignRequest();
  writeFiles(cwd, { key, template: 'cn = "app.test"\ndns_name = "app.test"\n' });
  const keytool = (line) =>
    succeed("keytool", `${line} -keystore store -storepass secret`.split(" "), { cwd });
  await keytool("-genkeypair -keyalg EC -dname CN=app.test");
  const requests = [
    await succeed("certtool", ["-q", "--load-privkey=key", "--template=template"], { cwd }),
    await keytool("-certreq"),
    toDer(csr),
    Buffer.from(`\ufeff${csr}`, "utf16le"),
  ];
  for (const request of requests) {
    assert.deepEqual((await inspectCert(await ca.signRequest(request))).hosts, ["app.test"]);
  }
}, ["certtool", "keytool"]);

test("takes only the key and the names", async () => {
  const { csr } = await foreignRequest({
    subject: "/C=NL/O=system:masters/CN=Front Desk",
    extensions: [
      ...AUTHORITY,
      "extendedKeyUsage=codeSigning",
      "subjectAltName=DNS:A.app.test,IP:127.0.0.1,email:a@a.test,URI:urn:a:b,RID:1.2.3",
    ],
  });
  const certificate = await ca.signRequest(csr, { days: 7 });
  const { subject, usage, isAuthority, notBefore, notAfter } = await inspectCert(certificate);
  assert.deepEqual([subject, usage, isAuthority], ["CN=Front Desk", ["server"], false]);
  assert.equal(notAfter - notBefore, 7 * DAY - 1000);
  const text = await x509(certificate, "-text");
  assert.match(text, / DNS:a.app.test, IP Address:127.0.0.1, email:a@a.test, URI:urn:a:b\n/);
  assert.doesNotMatch(text, /Code Signing|Certificate Sign/);

  const chosen = await inspectCert(
    await ca.signRequest(csr, { hosts: "b.app.test", company: "X" }),
  );
  assert.deepEqual(
    [chosen.subject, chosen.hosts, chosen.emails, chosen.uris],
    ["O=X, CN=b.app.test", ["b.app.test"], [], []],
  );
});

test("holds the names to the authority's constraints and the usual rules", async () => {
  const sign = async (subject, names, options) => {
    const extensions = names ? [`subjectAltName=${names}`] : [];
    return await ca.signRequest((await foreignRequest({ subject, extensions })).csr, options);
  };
  await assert.rejects(sign("/CN=app.test", "DNS:other.test"), /^RangeError: hosts must be within/);
  await assert.rejects(sign("/CN=other.test"), /^RangeError: hosts must be within/);
  await assert.rejects(sign("/CN=a.test", "", { usage: "client" }), /^RangeError: commonName must/);
  await assert.rejects(sign("/CN=Job Runner"), certError("malformed", /names no host/));
  await assert.rejects(
    sign("/CN=x", "DNS:a*.app.test"),
    certError("malformed", /cannot be issued/),
  );
  assert.deepEqual((await inspectCert(await sign("/CN=127.0.0.1"))).hosts, ["127.0.0.1"]);
  const client = await inspectCert(await sign("/CN=Job Runner", "", { usage: "client" }));
  assert.deepEqual([client.subject, client.hosts, client.usage], ["CN=Job Runner", [], ["client"]]);
});

test("refuses a changed request, a key of the wrong kind or size, and other input", async () => {
  const refused = (csr, code, message) =>
    assert.rejects(ca.signRequest(csr), certError(code, message));
  const raw = toDer((await foreignRequest({ subject: "/CN=a.app.test" })).csr);
  const changed = raw.with(Buffer.from(raw).indexOf("a.app.test"), "b".charCodeAt(0));
  await refused(changed, "malformed", /signature does not match/);
  await refused((await foreignRequest({ newKey: ["rsa:1024"] })).csr, "unsupported", /1024 bits/);
  await refused((await foreignRequest({ newKey: ["ed448"] })).csr, "unsupported", /an Ed448 key/);
  await refused(ca.certificate, "malformed", /signing request, found a block labelled CERTIFICATE/);
  await assert.rejects(ca.signRequest({}), /^TypeError: csr must be a string or bytes/);

  // Making a real key of this size takes minutes, and the size is checked before the signature.
  const numbers = der(0x30, [der(0x02, [new Uint8Array(1025).fill(1)]), fromHex("0203 010001")]);
  const spki = der(0x30, [fromHex("300D 06092A864886F70D010101 0500"), der(0x03, [[0], numbers])]);
  const parts = (bytes) => members(bytes).map(({ raw }) => raw);
  const large = der(0x30, parts(raw).with(0, der(0x30, parts(parts(raw)[0]).with(2, spki))));
  await refused(large, "unsupported", /8193 bits, and clients refuse more than 8192/);
});

test("never certifies another key or name from a damaged request", async () => {
  const { key, csr } = await foreignRequest();
  const raw = toDer(csr);
  await fc.assert(
    fc.asyncProperty(fc.nat(raw.length - 1), fc.integer({ min: 1, max: 255 }), async (at, bits) => {
      const result = await ca.signRequest(raw.with(at, raw[at] ^ bits)).catch((error) => error);
      if (result instanceof Error) return assert(result instanceof CertError, result);
      assertMatch(key, result);
      assert.deepEqual((await inspectCert(result)).hosts, ["app.test"]);
    }),
    { seed: 5, numRuns: 300 },
  );
});
