import assert from "node:assert/strict";
import {
  CertificateAuthority,
  createCertificateAuthority,
  generateSelfSignedCert,
  inspectCert,
  loadOrCreateCert,
} from "@plinth/kit/cert";
import { temporaryDirectory } from "../support/files.ts";
import { testWith } from "../support/programs.ts";
import { x509 } from "./_openssl.ts";
import { algorithm, DAY } from "./_support.ts";

const hosts = "a.test";
const create = (options) => createCertificateAuthority({ name: "Test", algorithm, ...options });
const ca = await create({});
const issue = (options) => ca.issue({ hosts, algorithm, ...options });
const info = async (made) => inspectCert((await made).certificate);

testWith(["openssl"], "a client needs only a common name, which stays as typed", async () => {
  const { certificate } = await issue({ hosts: undefined, usage: "client", commonName: "Job_Ré" });
  const text = await x509(certificate, "-text", "-nameopt", "utf8");
  assert.match(text, /Subject: CN=Job_Ré\n/);
  assert.doesNotMatch(text, /Alternative Name/);
  await assert.rejects(ca.issue({ usage: "client" }), /^TypeError: .* needs a commonName/);
  for (const usage of [undefined, ["client", "server"]]) {
    await assert.rejects(ca.issue({ usage, commonName: "job" }), /^TypeError: hosts must .*unless/);
  }
});

testWith(["openssl"], "emails and URIs are alternative names", async () => {
  const uris = ["spiffe://App.test/Job?a=%20", "urn:uuid:1"];
  const cert = await issue({ emails: ["Ops+1@Bücher.Test", "Ops+1@bücher.test"], uris });
  assert.equal(
    (await x509(cert.certificate, "-ext", "subjectAltName")).split("\n")[1].trim(),
    `DNS:a.test, email:Ops+1@xn--bcher-kva.test, URI:${uris[0]}, URI:${uris[1]}`,
  );
  const read = await info(cert);
  assert.deepEqual([read.hosts, read.emails, read.uris], [
    [hosts],
    ["Ops+1@xn--bcher-kva.test"],
    uris,
  ]);
  const client = await info(issue({ hosts: [], usage: "client", emails: "a@a.test" }));
  assert.equal(client.subject, "CN=a@a.test");
});

Deno.test("wrong names and dates are refused by name", async () => {
  const cases = [
    [TypeError, "emails", "a", "@a.test", "é@a.test", "a@*.test", "a@1.2.3.4", "A <a@a.test>", 1],
    [TypeError, "uris", "", "a.test/x", "https://a.test/é", "x:a b", "x://u:hunter2@a.test", [1]],
    [RangeError, "uris", `urn:${"a".repeat(49_990)}`],
    [TypeError, "notBefore", 0, null, "soon", "2030-02-30", "2030-01-01T00:00:00"],
    [RangeError, "notBefore", new Date(NaN), new Date(-1), "2999-01-01"],
    [RangeError, "notAfter", "2020-01-01", new Date("+010000-01-01")],
  ];
  for (const [{ name }, option, ...values] of cases) {
    for (const value of values) {
      const message = new RegExp(`^${option} must (?!.*hunter2).+, got .+$`);
      await assert.rejects(issue({ [option]: value }), { name, message }, `${option}: ${value}`);
    }
  }
  await assert.rejects(issue({ days: 1, notAfter: "2999-01-01" }), /^TypeError: days and notAfter/);
});

Deno.test("notBefore and notAfter are kept to the second, within the authority's end", async () => {
  const period = async (made) => {
    const { notBefore, notAfter } = await info(made);
    return [notBefore, notAfter].map((date) => date.toJSON().replace(".000", ""));
  };
  const dates = {
    notBefore: new Date("1970-01-01T00:00:00.900Z"),
    notAfter: "9999-12-31T23:59:59Z",
  };
  const expected = ["1970-01-01T00:00:00Z", dates.notAfter];
  assert.deepEqual(await period(generateSelfSignedCert({ hosts, algorithm, ...dates })), expected);
  assert.deepEqual(await period(create(dates)), expected);
  assert.deepEqual(await period(issue(dates)), [expected[0], (await period(ca))[1]]);
  assert.deepEqual(
    await period(issue({ notBefore: "2020-01-01", days: 2 })),
    ["2020-01-01T00:00:00Z", "2020-01-02T23:59:59Z"],
  );
});

Deno.test("another spelling of an option that protects the caller is honoured", async () => {
  for (const key of ["permit", "permittedhosts", "permittedDomains"]) {
    assert.deepEqual((await info(create({ [key]: [hosts] }))).permittedHosts, [hosts]);
  }
  const { usage, subject, notBefore, notAfter, bits } = await info(
    issue({ Usage: "client", commonname: "job", validity: 2, algorithm: "rsa", keySize: 2056 }),
  );
  assert.deepEqual([usage, subject, bits], [["client"], "CN=job", 2056]);
  assert.equal(notAfter - notBefore, 2 * DAY - 1000);

  await using directory = await temporaryDirectory();
  const load = (options) => loadOrCreateCert(directory.path, { hosts, algorithm, ...options });
  assert.equal((await info(load({ ca }))).issuer, "CN=Test");
  assert.equal((await info(load({ ca: [ca.certificate] }))).issuer, "CN=a.test");
  await assert.rejects(load({ abortSignal: AbortSignal.abort() }), { name: "AbortError" });
});

Deno.test("an option that cannot be honoured is refused, and unrelated keys are ignored", async () => {
  await assert.rejects(create({ nameConstraints: {} }), /^TypeError: .*use permittedHosts/);
  await assert.rejects(issue({ extKeyUsage: ["clientAuth"] }), /^TypeError: .*use usage/);
  for (const make of [create, issue]) {
    await assert.rejects(make({ passphrase: "hunter2" }), /^TypeError: passphrase (?!.*hunter2)/);
    await make({ label: "primary", debug: true, passphrase: undefined, keySize: 1024 });
  }
  assert.throws(
    () => CertificateAuthority.fromPem(ca.privateKey, ca.certificate, "hunter2"),
    /^TypeError: options must be an object, got a string$/,
  );
});
