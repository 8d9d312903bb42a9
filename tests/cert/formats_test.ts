// The fixtures are directories as a release wrote them, and must never be made anew. They
// expired long ago, so each test sets the clock. Their keys are public and protect nothing.
import assert from "node:assert/strict";
import { X509Certificate } from "node:crypto";
import { join } from "node:path";
import { CertificateAuthority, inspectCert, loadOrCreateCert } from "@plinth/kit/cert";
import { projectPath, temporaryDirectory } from "../support/files.ts";
import { asFiles, clockAt, MAIN, readFiles, runPreloaded, writeFiles } from "./_support.ts";

const WHILE_VALID = "2015-01-02T00:00:00Z";
const hosts = ["fixture.test", "127.0.0.1"];

const fixture = (name) => readFiles(projectPath("tests", "cert", "fixtures", name));
const { "ca-key.pem": caKey, "ca-cert.pem": caCertificate } = fixture("authority");

const STORED = {
  "self_signed": { hosts, country: "NL", company: "Acme, Inc." },
  "issued": {
    hosts,
    algorithm: "p-256",
    authority: CertificateAuthority.fromPem(caKey, caCertificate),
  },
};

for (const [name, options] of Object.entries(STORED)) {
  Deno.test(`the stored directory ${name} is loaded, and renewed as our own`, async () => {
    await using directory = await temporaryDirectory();
    const files = fixture(name);
    writeFiles(directory.path, files);
    {
      using _clock = clockAt(WHILE_VALID);
      assert.deepEqual(asFiles((await loadOrCreateCert(directory.path, options)).tls), files);
    }
    using _clock = clockAt("2020-01-01T00:05:00Z");
    const { tls } = await loadOrCreateCert(directory.path, options);
    const { notBefore, serialNumber } = await inspectCert(tls.cert);
    assert.deepEqual(notBefore, new Date("2020-01-01"));
    assert.match(serialNumber, /^706C696E7468[\dA-F]{28}$/);
    assert.deepEqual(readFiles(directory.path), { ...files, "cert.pem": tls.cert });
  });
}

Deno.test("a stored directory with an encrypted key is loaded, and renewed for that key", async () => {
  await using directory = await temporaryDirectory();
  const files = fixture("encrypted");
  writeFiles(directory.path, files);
  const options = { hosts, algorithm: "p-256", passphrase: "fixture ü" };
  {
    using _clock = clockAt(WHILE_VALID);
    assert.equal((await loadOrCreateCert(directory.path, options)).certificate, files["cert.pem"]);
  }
  const { certificate } = await loadOrCreateCert(directory.path, options);
  assert.notEqual(certificate, files["cert.pem"]);
  assert.deepEqual(readFiles(directory.path), { ...files, "cert.pem": certificate });
});

for (const interrupted of [false, true]) {
  const state = interrupted ? "left by a crash" : "as written";
  Deno.test(`the command signs with a stored authority ${state}`, async () => {
    await using directory = await temporaryDirectory();
    const [ca, out] = [join(directory.path, "ca"), join(directory.path, "out")];
    const name = interrupted ? ".ca-cert.pem.staged" : "ca-cert.pem";
    writeFiles(ca, { "ca-key.pem": caKey, [name]: caCertificate });
    const args = ["--ca", ca, "--out", out, "--algorithm", "p-256", ...hosts];

    const late = await runPreloaded(MAIN, args, { TEST_NOW: "2030-01-01" });
    assert.match(late.stderr, /^cert: Cannot sign .*ca: .* expired on 2024-12-28T23:54:59Z\n$/);

    const { code, stderr } = await runPreloaded(MAIN, args, { TEST_NOW: WHILE_VALID });
    assert.equal(code, 0, stderr);
    const leaf = new X509Certificate(readFiles(out)["cert.pem"]);
    assert(leaf.verify(new X509Certificate(caCertificate).publicKey));
    assert.deepEqual(readFiles(ca), fixture("authority"));
  });
}
