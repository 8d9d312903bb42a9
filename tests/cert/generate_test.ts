import assert from "node:assert/strict";
import { X509Certificate } from "node:crypto";
import { inspect } from "node:util";
import * as fc from "fast-check";
import {
  createCertificateAuthority,
  generateSelfSignedCert,
  inspectCert,
  isSelfSignedCert,
  SelfSignedCert,
} from "@plinth/kit/cert";
import { testWith } from "../support/programs.ts";
import { ALGORITHMS } from "./_clients.ts";
import { openssl, x509 } from "./_openssl.ts";
import { algorithm, assertMatch, clockAt, DAY } from "./_support.ts";

const make = (options) => generateSelfSignedCert({ hosts: "localhost", algorithm, ...options });
const describe = async (options) => inspectCert((await make(options)).certificate);

Deno.test("generateSelfSignedCert() gives RSA 2048 for 365 days, as PEM", async () => {
  const cert = await generateSelfSignedCert({ hosts: "localhost" });
  const pem = (label) =>
    new RegExp(`^-----BEGIN ${label}-----\n(.{64}\n)+(.{1,63}\n)?-----END ${label}-----\n$`);
  assert.match(cert.privateKey, pem("PRIVATE KEY"));
  assert.match(cert.certificate, pem("CERTIFICATE"));
  assert.equal(cert.x509Cert, cert.certificate);
  assert.deepEqual(cert.tls, { key: cert.privateKey, cert: cert.certificate });
  assertMatch(cert.privateKey, cert.certificate);
  const { keyType, bits, notBefore, notAfter } = await inspectCert(cert.certificate);
  assert.deepEqual([keyType, bits, notAfter - notBefore], ["rsa", 2048, 365 * DAY - 1000]);
});

Deno.test("bits sets the size of an RSA key", async () => {
  const { certificate } = await make({ algorithm: "rsa", bits: 2176 });
  assert.equal(new X509Certificate(certificate).publicKey.asymmetricKeyDetails.modulusLength, 2176);
});

testWith(["openssl"], "the subject and every extension are as OpenSSL expects", async () => {
  const { certificate } = await generateSelfSignedCert({
    bits: 2048,
    days: 365,
    hosts: ["localhost", "127.0.0.1", "*.local.lan"],
    country: "NL",
    company: "Example Company",
  });
  const text = (await x509(certificate, "-text", "-nameopt", "oneline")).replace(/\s+/g, " ");
  assert.match(text, /Subject: C = NL, O = Example Company, CN = localhost /);
  assert.match(text, /Signature Algorithm: sha256WithRSAEncryption/);
  assert.match(text, /Basic Constraints: critical CA:FALSE/);
  assert.match(text, /Key Usage: critical Digital Signature, Key Encipherment X509v3/);
  assert.match(text, /Extended Key Usage: TLS Web Server Authentication X509v3/);
  assert.match(text, /Name: DNS:localhost, IP Address:127.0.0.1, DNS:\*.local.lan X509v3/);
  assert.match(text, /Subject Key Identifier: (\S{59}) X509v3 Authority Key Identifier: \1 /);
});

testWith(["openssl"], "every key type passes openssl verify -x509_strict", async () => {
  const verify = ["verify", "-x509_strict", "-check_ss_sig", "-purpose", "sslserver", "-CAfile"];
  for (const algorithm of ALGORITHMS) {
    const ca = await createCertificateAuthority({ name: "Test", algorithm });
    const files = {
      self: (await make({ algorithm })).certificate,
      issued: (await ca.issue({ hosts: "localhost", algorithm })).certificate,
      ca: ca.certificate,
    };
    assert.equal(await openssl([...verify, "self", "self"], files), "self: OK\n");
    assert.equal(await openssl([...verify, "ca", "issued"], files), "issued: OK\n");
    const usage = await x509(files.self, "-ext", "keyUsage");
    assert.equal(usage.includes("Key Encipherment"), algorithm === "rsa");
  }
});

Deno.test("serial numbers are random, positive and 20 bytes, and signatures verify", async () => {
  // Enough rounds that some ECDSA halves start with a zero byte, which DER has to drop.
  const serials = new Set();
  for (let round = 0; round < 400; round++) {
    const certificate = new X509Certificate((await make()).certificate);
    assert.match(certificate.serialNumber, /^[4-7][\dA-F]{39}$/);
    assert(certificate.verify(certificate.publicKey));
    serials.add(certificate.serialNumber);
  }
  assert.equal(serials.size, 400);
});

testWith(["openssl"], "validity starts five minutes back, and may cross 2050", async () => {
  using _clock = clockAt("2049-12-30T00:05:00.789Z");
  const dates = async (days) => x509((await make({ days })).certificate, "-dates");
  const start = "notBefore=Dec 30 00:00:00 2049 GMT\n";
  assert.equal(await dates(2), `${start}notAfter=Dec 31 23:59:59 2049 GMT\n`);
  assert.equal(await dates(3), `${start}notAfter=Jan  1 23:59:59 2050 GMT\n`);
  assert.deepEqual((await describe({ days: 36_500 })).notAfter, new Date("2149-12-05T23:59:59Z"));
});

testWith(["openssl"], "hosts are converted to what clients compare", async () => {
  const cases = {
    "::ffff:1.2.3.4": "IP Address:0:0:0:0:0:FFFF:102:304",
    "64:ff9b::192.0.2.33": "IP Address:64:FF9B:0:0:0:0:C000:221",
    "[2001:DB8::]": "IP Address:2001:DB8:0:0:0:0:0:0",
    "::": "IP Address:0:0:0:0:0:0:0:0",
    "0.0.0.0": "IP Address:0.0.0.0",
    "bücher.example": "DNS:xn--bcher-kva.example",
    "*.Faß.example": "DNS:*.xn--fa-hia.example",
    "App.TEST.": "DNS:app.test",
    "1.2.3.4.test": "DNS:1.2.3.4.test",
    "_db.my_host": "DNS:_db.my_host",
  };
  const { certificate } = await make({ hosts: [...Object.keys(cases), "app.test", "0::0"] });
  const names = (await x509(certificate, "-ext", "subjectAltName")).split("\n")[1].trim();
  assert.equal(names, Object.values(cases).join(", "));
});

Deno.test("a host that is too long for a common name stays whole among the hosts", async () => {
  const host = [63, 63, 63, 61].map((length) => "a".repeat(length)).join(".");
  const { subject, hosts } = await describe({ hosts: host });
  assert.deepEqual([subject, hosts], [`CN=${"a".repeat(61)}...`, [host]]);
  assert.equal((await describe({ hosts: host.slice(-64) })).subject, `CN=${host.slice(-64)}`);
  await assert.rejects(make({ hosts: `${host}a` }), /at most 253 characters/);
});

Deno.test("what is no host is refused with advice", async () => {
  const cases = [
    [/pass "a.b", without a port/, "a.b:80"],
    [/pass "::1", without a port/, "[::1]:443"],
    [/pass "a.test", without the rest of the URL/, "https://a.test:8443/x?y"],
    [/got "https:\/\/me:\*\*\*@a.test"/, "https://me:se:c@ret@a.test"],
    [/pass the host alone/, "a.test/x", "me@a.test", "a.test#x", "a?b"],
    [/cannot name a range/, "10.0.0.0/8", "fd00::/8"],
    [/cannot be empty/, ""],
    [/string of its own/, "a,b", "a b", " a", "a\n", "a\tb"],
    [/whole first label/, "*", "*.", "a*.test", "a.*.test", "*.*.test", "*.1.2.3.4"],
    [/IPv6/, "fe80::1%eth0", "1::2::3", "1:2:3:4:5:6:7", "::ffff:1.2.3.256", "[1.2.3.4:]"],
    [/IPv4/, "1.2.3", "1.2.3.256", "010.0.0.1", "0x7f.1", "8080", "1.2.3.4.", "1.2.3.4.5"],
    [/labels of 1 to 63/, "a..b", ".a", ".", "-a", "a-", "a".repeat(64), "a\0b", "%61", "a\\b"],
    [/labels of 1 to 63/, "xn--a", "１.２.３.４", "＊.a.b", "\ud800", "a".repeat(1e6)],
  ];
  for (const [message, ...hosts] of cases) {
    for (const host of hosts) {
      await assert.rejects(make({ hosts: ["ok", host] }), { name: "TypeError", message }, host);
    }
  }
});

Deno.test("any IP address comes back as the same address", async () => {
  const canonical = (ip) => new URL(`http://${ip.includes(":") ? `[${ip}]` : ip}`).hostname;
  await fc.assert(
    fc.asyncProperty(fc.oneof(fc.ipV4(), fc.ipV6()), async (ip) => {
      const { hosts } = await describe({ hosts: ip });
      assert.deepEqual(hosts.map(canonical), [canonical(ip)]);
    }),
    { seed: 1, numRuns: 100 },
  );
});

Deno.test("any text is refused, or becomes the host that a URL would have", async () => {
  const unit = fc.constantFrom(..."abZ01..-_*:/@% üß。\u00ad\0");
  await fc.assert(
    fc.asyncProperty(fc.string({ unit, maxLength: 6 }), async (text) => {
      const info = await describe({ hosts: text }).catch((error) => error);
      if (info instanceof Error) return assert.match(`${info}`, /^TypeError: hosts must/);
      const { hostname } = new URL(`http://${text.includes(":") ? `[${text}]` : text}`);
      assert.deepEqual(info.hosts, [hostname.replace(/\.$|[[\]]/g, "")]);
    }),
    { seed: 2, numRuns: 500 },
  );
});

testWith(["openssl"], "a company stays as it was written", async () => {
  const awkward = ["Acme, Inc.", 'A "B" C', "#00", "a+CN=b", " a\\0a ", "😀 日本", "é".repeat(64)];
  const random = await fc.sample(fc.string({ unit: "grapheme", minLength: 2, maxLength: 6 }), {
    seed: 3,
    numRuns: 10,
  });
  for (const company of [...awkward, ...random]) {
    const { certificate } = await make({ company, country: "nl" });
    assert.equal(
      await x509(certificate, "-subject", "-nameopt", "sep_multiline,utf8,sname"),
      `subject=\n    C=NL\n    O=${company}\n    CN=localhost\n`,
    );
  }
});

Deno.test("wrong options are refused by name", async () => {
  const cases = [
    [TypeError, "hosts", undefined, [], [1], [["a"]], new URL("https://a.test")],
    [TypeError, "algorithm", "RSA", "ec", "toString", null],
    [TypeError, "bits", "2048", null],
    [RangeError, "bits", 1024, 2040, 2049, 8200, NaN],
    [TypeError, "days", "30"],
    [RangeError, "days", 0, -1, 1.5, 36_501, Infinity],
    [TypeError, "country", "NLD", "", "N1", "NL\n", "ÉU", 31],
    [TypeError, "company", "a\0b", "a\nb", "\ud800", 7],
    [RangeError, "company", "", " ", "a".repeat(65)],
  ];
  for (const [{ name }, option, ...values] of cases) {
    for (const value of values) {
      const message = new RegExp(`^${option} must .+, got .+$`);
      await assert.rejects(make({ [option]: value }), { name, message }, `${option}: ${value}`);
    }
  }
  for (const options of [undefined, null, "localhost", ["localhost"]]) {
    await assert.rejects(generateSelfSignedCert(options), /^TypeError: options must be an object/);
  }
});

Deno.test("SelfSignedCert wraps two texts, and isSelfSignedCert() knows it", async () => {
  const cert = await make();
  const copy = new SelfSignedCert(cert.privateKey, cert.certificate);
  assert.deepEqual(copy.tls, cert.tls);
  assert(isSelfSignedCert(cert) && isSelfSignedCert(copy));
  for (const other of [undefined, null, "", cert.tls, { ...cert }]) {
    assert(!isSelfSignedCert(other));
  }
  assert.throws(() => new SelfSignedCert(undefined, ""), /^TypeError: privateKey must/);
  assert.throws(() => new SelfSignedCert(cert.certificate, cert.privateKey), /got a private key$/);
});

Deno.test("logging or serialising an object never shows its key", async () => {
  const ca = await createCertificateAuthority({ name: "Test", algorithm });
  const cert = await make();
  const combined = cert.privateKey + cert.certificate;
  const objects = [ca, cert, new SelfSignedCert(combined, combined)];
  const outputs = [
    JSON.stringify(objects),
    ...[Deno.inspect, inspect].map((show) => show([...objects, cert.tls])),
  ];
  for (const output of outputs) {
    assert.match(output, /BEGIN CERTIFICATE/);
    assert.doesNotMatch(output, /PRIVATE KEY/);
  }
});
