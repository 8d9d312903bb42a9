// An authority issues only what clients accept under its limits.
import assert from "node:assert/strict";
import { CertificateAuthority, createCertificateAuthority, inspectCert } from "@plinth/kit/cert";
import { testWith } from "../support/programs.ts";
import { assertAccepts, deno, gnutls, openssl as client, runWithFiles } from "./_clients.ts";
import { AUTHORITY, foreignAuthority, foreignPair, openssl, x509 } from "./_openssl.ts";
import { algorithm, certError } from "./_support.ts";

const test = (name, fn) => testWith(["openssl", "gnutls-cli", "certtool"], name, fn);
const hosts = "localhost";

/** Whether OpenSSL and GnuTLS each accept a chain. */
async function verdicts(ca, leaf, usage = "server") {
  const files = { ca: ca.certificate, leaf };
  const purpose = `--verify-purpose=1.3.6.1.5.5.7.3.${usage === "server" ? 1 : 2}`;
  const results = await Promise.all([
    runWithFiles("openssl", ["verify", "-purpose", `ssl${usage}`, "-CAfile", "ca", "leaf"], files),
    runWithFiles("certtool", ["--verify", purpose, "--load-ca-cert=ca", "--infile=leaf"], files),
  ]);
  return results.map(({ code }) => code === 0);
}

async function assertIssues(ca, options) {
  const { certificate } = await ca.issue({ algorithm, ...options });
  assert.deepEqual(await verdicts(ca, certificate, options.usage), [true, true], certificate);
  return certificate;
}

test("a server with only addresses has no common name under constraints", async () => {
  const permittedHosts = ["app.test", "127.0.0.0/8"];
  const ca = await createCertificateAuthority({ name: "Test", algorithm, permittedHosts });
  const bare = await assertIssues(ca, { hosts: "127.0.0.1" });
  assert.equal((await inspectCert(bare)).subject, "");
  assert.match(await x509(bare, "-ext", "subjectAltName"), /critical/);
  const named = await assertIssues(ca, { hosts: "127.0.0.1", company: "Acme" });
  assert.equal((await inspectCert(named)).subject, "O=Acme");
  const worker = await assertIssues(ca, { hosts: "127.0.0.1", usage: "client" });
  assert.equal((await inspectCert(worker)).subject, "CN=IP 127.0.0.1");
});

test("a common name is refused just where a client would hold it to the constraints", async () => {
  const permittedHosts = ["app.test", "127.0.0.0/8"];
  const ca = await createCertificateAuthority({ name: "Test", algorithm, permittedHosts });
  const names = ["job", "Job Runner", "j.doe", "J. Doe", "a@b.test", "10.0.0.1", "X.App.Test"];
  const shapes = [["client"], ["server", "127.0.0.1"], ["server", "app.test"]];
  for (const commonName of names) {
    for (const [usage, hosts] of shapes) {
      const alt = hosts ? [`subjectAltName=${hosts === "app.test" ? "DNS" : "IP"}:${hosts}`] : [];
      const extensions = [`extendedKeyUsage=${usage}Auth`, ...alt];
      const { cert } = await foreignPair({ issuer: ca, subject: `/CN=${commonName}`, extensions });
      const options = { usage, hosts, commonName };
      if ((await verdicts(ca, cert, usage)).every(Boolean)) await assertIssues(ca, options);
      else await assert.rejects(ca.issue(options), /^RangeError: commonName must be within/);
    }
  }
});

test("an authority's extended key usage limits all below it", async () => {
  const root = await foreignAuthority({ extensions: ["extendedKeyUsage=clientAuth"] });
  await assertIssues(root, { usage: "client", commonName: "job" });
  for (const ca of [root, await foreignAuthority({ subject: "/CN=Middle", issuer: root })]) {
    await assert.rejects(
      ca.issue({ hosts }),
      /^RangeError: usage must be within the authority's own \("client"\), got "server"$/,
    );
  }
});

test("an authority may be limited by directory name", async () => {
  const limited = (kind) =>
    foreignAuthority({
      extensions: [`nameConstraints=critical,${kind};dirName:base`],
      config: "[base]\nC=NL\nO=Acme\n",
    });
  const message = /^RangeError: country, company and commonName must be within/;
  const ca = await limited("permitted");
  const inside = { hosts, algorithm, country: "NL", company: "Acme" };
  const { tls } = await ca.issue(inside);
  for (const one of [client, gnutls]) await assertAccepts(one, tls, ca.certificate, hosts);
  for (const company of [undefined, "Acme Two", "Acme, CN=x"]) {
    await assert.rejects(ca.issue({ ...inside, company }), message);
  }
  // The docs say that Deno refuses such an authority, whatever it signs.
  await assert.rejects(assertAccepts(deno, tls, ca.certificate, hosts), /NameConstraint/);

  const other = await limited("excluded");
  await assert.rejects(other.issue({ ...inside, company: "ACME" }), message);
  const outside = await other.issue({ ...inside, company: "Other" });
  await assertAccepts(client, outside.tls, other.certificate, hosts);
});

test("issue() and OpenSSL agree on constraints on emails and URIs", async () => {
  const limits = ["email:a.test", "email:.b.test", "email:Ops@c.test", "URI:a.test", "URI:.b.test"];
  const ca = await foreignAuthority({
    extensions: [`nameConstraints=critical,${limits.map((base) => `permitted;${base}`)}`],
  });
  const cases = {
    emails: ["x@a.test", "x@y.a.test", "x@b.test", "x@y.b.test", "Ops@c.test", "ops@c.test"],
    uris: ["spiffe://a.test/x", "https://y.a.test", "https://Y.b.test:1/", "x://b.test", "urn:a:b"],
  };
  const seen = new Set();
  for (const [kind, names] of Object.entries(cases)) {
    for (const name of names) {
      const extensions = [`subjectAltName=${kind === "uris" ? "URI" : "email"}:${name}`];
      const { cert } = await foreignPair({ issuer: ca, subject: "/CN=job", extensions });
      const [expected] = await verdicts(ca, cert, "client");
      const issued = ca.issue({ usage: "client", algorithm, [kind]: name });
      if (expected) assert((await verdicts(ca, (await issued).certificate, "client"))[0]);
      else await assert.rejects(issued, new RegExp(`^RangeError: ${kind} must be within`));
      seen.add(`${kind} ${expected}`);
    }
  }
  assert.equal(seen.size, 4);
});

test("an intermediate whose chain clients refuse does not sign", async () => {
  const below = (issuer) => foreignAuthority({ subject: "/CN=Middle", issuer });
  const refused = async (ca, code, message) =>
    await assert.rejects(ca.issue({ hosts }), certError(code, message));
  const own = await createCertificateAuthority({ name: "Root", algorithm });
  await refused(await below(own), "not-authority", /"CN=Root" allows 0 authorities below it/);
  const weak = await foreignAuthority({ newKey: ["rsa:1024"] });
  await refused(await below(weak), "unsupported", /"CN=Foreign" has 1024 bits/);

  const root = await foreignAuthority();
  const { key, cert } = await foreignPair({ subject: "/CN=Middle", extensions: AUTHORITY });
  const sha1 = await openssl(["x509", "-in", "cert", "-CA", "ca", "-CAkey", "key", "-sha1"], {
    cert,
    ca: root.certificate,
    key: root.privateKey,
  });
  await refused(CertificateAuthority.fromPem(key, sha1), "not-authority", /signed with SHA-1/);
});
