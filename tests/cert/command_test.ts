import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { X509Certificate } from "node:crypto";
import { join } from "node:path";
import { createCertificateAuthority, inspectCert } from "@plinth/kit/cert";
import { projectPath, temporaryDirectory } from "../support/files.ts";
import { run, type RunResult, succeed, testWith } from "../support/programs.ts";
import { assertAccepts, deno } from "./_clients.ts";
import { foreignPair, foreignRequest } from "./_openssl.ts";
import { algorithm, assertPrivate, MAIN, readFiles, writeFiles } from "./_support.ts";

type Command = (line: string, flags?: string[]) => Promise<RunResult>;

function test(name: string, fn: (cert: Command, cwd: string) => Promise<void>, needs = []): void {
  testWith(needs, `the command ${name}`, async () => {
    await using directory = await temporaryDirectory();
    const cwd = directory.path;
    await fn(
      (line, flags = ["-RW"]) =>
        run("deno", ["run", "-q", ...flags, MAIN, ...line.match(/[^ ]+/g) ?? []], { cwd }),
      cwd,
    );
  });
}

function assertFails({ code, stdout, stderr }: RunResult, expected: number, message: RegExp): void {
  assert.match(stderr, /^cert: .*\n$/);
  assert.match(stderr, message);
  assert.deepEqual([code, stdout], [expected, ""]);
}

test("writes a pair, says how to use it, and overwrites only with --force", async (cert, cwd) => {
  const { code, stdout, stderr } = await cert("localhost 127.0.0.1");
  assert.deepEqual([code, stderr], [0, ""]);
  assert.match(stdout, /Hosts +localhost, 127.0.0.1\n[^]*Deno.serve[^]*curl --cacert .\/cert.pem/);
  assert.doesNotMatch(stdout, /PRIVATE KEY/);
  const files = readFiles(cwd);
  const { "key.pem": key, "cert.pem": certificate, ...others } = files;
  assert.deepEqual(others, {});
  await assertAccepts(deno, { key, cert: certificate }, certificate, "localhost", "127.0.0.1");

  assertFails(await cert("--ca ca other.test"), 1, /cert.pem exists: pass --force/);
  await assert.rejects(Deno.stat(join(cwd, "ca")), Deno.errors.NotFound);
  assert.deepEqual(readFiles(cwd), files);
  await Deno.remove(join(cwd, "cert.pem"));
  assertFails(await cert("other.test"), 1, /key.pem exists/);

  await Deno.chmod(join(cwd, "key.pem"), 0o644);
  await cert("--force --bits 2056 --days 7 --country nl --company Acme other.test");
  const { subject, bits, notBefore, notAfter } = await inspectCert(readFiles(cwd)["cert.pem"]);
  assert.deepEqual([subject, bits], ["C=NL, O=Acme, CN=other.test", 2056]);
  assert.equal(Math.round((notAfter - notBefore) / 86_400_000), 7);
  assertPrivate(join(cwd, "key.pem"));
});

test("warns of what some clients refuse", async (cert) => {
  assert.equal((await cert("-f --algorithm p-256 --days 825 *.a.test")).stderr, "");
  const { code, stderr } = await cert("-f --algorithm ed25519 --days 826 *.localhost");
  assert.equal(code, 0);
  assert.match(stderr, /^cert: warning: Apple.* 825 days\n.*Ed25519.*\n.*ignore \*.localhost/);
});

test("makes an authority once, and keeps it even with --force", async (cert, cwd) => {
  const quick = "--ca ca --algorithm p-256 --force";
  const first = await cert(`${quick} --permit app.test --permit 127.0.0.0/8 a.app.test`);
  assert.match(first.stdout, /^Made a new authority[^]*--cacert ca\/ca-cert.pem/);
  const authority = readFiles(join(cwd, "ca"));
  assert.deepEqual(Object.keys(authority).sort(), ["ca-cert.pem", "ca-key.pem"]);
  assertPrivate(join(cwd, "ca", "ca-key.pem"));

  const second = await cert(`${quick} --permit 127.0.0.0/8 --permit app.test 127.0.0.1`);
  assert.match(second.stdout, /^Wrote/);
  const { "key.pem": key, "cert.pem": leaf } = readFiles(cwd);
  await assertAccepts(deno, { key, cert: leaf }, authority["ca-cert.pem"], "127.0.0.1");

  assert.match(
    (await cert(`${quick} --client me.app.test`)).stdout,
    /Usage +client\n[^]*curl --key/,
  );
  assertFails(await cert(`${quick} other.test`), 1, /within the authority's constraints/);
  assertFails(await cert(`${quick} --permit b.test b.test`), 1, /--permit cannot change/);
  assert.deepEqual(readFiles(join(cwd, "ca")), authority);
});

test("does not replace half an authority", async (cert, cwd) => {
  const ca = await createCertificateAuthority({ name: "Test", algorithm });
  for (const files of [{ "ca-key.pem": ca.privateKey }, { "ca-cert.pem": ca.certificate }]) {
    const [name] = Object.keys(files);
    writeFiles(join(cwd, name), files);
    assertFails(await cert(`--force --ca ${name} localhost`), 1, /is there without/);
    assert.deepEqual(readFiles(join(cwd, name)), files);
  }
});

test("inspects PEM chains and DER with -R, and keeps their text harmless", async (cert, cwd) => {
  const ca = await createCertificateAuthority({
    name: "Root",
    algorithm,
    permittedHosts: "a.test",
  });
  const odd = await foreignPair({ subject: "/CN=a\x1b[2J\n\nb" });
  writeFiles(cwd, { "chain.pem": odd.cert + ca.certificate, "key.pem": ca.privateKey });
  const { raw, fingerprint256 } = new X509Certificate(ca.certificate);
  await Deno.writeFile(join(cwd, "ca.der"), raw);

  const root = (await cert("--inspect ca.der", ["-R"])).stdout;
  assert.match(root, /^Subject +CN=Root\nIssuer +CN=Root\nPermits +a.test\nUsage +authority\n/);
  assert(root.endsWith(`SHA-256  ${fingerprint256}\n`));
  const [first, second] = (await cert("--inspect chain.pem", ["-R"])).stdout.split("\n\n");
  assert.match(first, /^Subject +CN=a\\u001b\[2J\\0A\\u000ab\nIssuer/);
  assert.equal(second, root);

  assertFails(await cert("--inspect key.pem"), 1, /found a block labelled PRIVATE KEY/);
  assertFails(await cert("--inspect missing.pem"), 1, /missing.pem/);
}, ["openssl"]);

test("gives help and deno.json's version with no permission", async (cert) => {
  const { version } = JSON.parse(await Deno.readTextFile(projectPath("deno.json")));
  assert.deepEqual(await cert("--version", []), { code: 0, stdout: `${version}\n`, stderr: "" });
  for (const flag of ["-h", "--help"]) {
    const { code, stdout } = await cert(flag, []);
    assert.equal(code, 0);
    assert.match(stdout, /Usage:[^]*--inspect FILE/);
  }
  assertFails(await cert("localhost", ["-R"]), 1, /--allow-write/);
});

test("refuses a wrong command line in one line, and writes nothing", async (cert, cwd) => {
  const cases = {
    "": /Name at least one host/,
    "--wat a": /Unknown option '--wat' \(see --help\)/,
    "a --days": /--days/,
    "a --days -1": /--days/,
    "a --days 1e2": /--days must be a whole number, got "1e2"/,
    "a --bits 1024": /bits must be a multiple of 8 from 2048/,
    "a --bits 4096 --algorithm p-256": /--bits is for RSA/,
    "a --out=": /--out needs a path/,
    "https://a.test/": /pass "a.test"/,
    "a --client": /--client needs --ca/,
    "a --ca ca --permit b": /within the authority's constraints/,
    "a --inspect cert.pem": /--inspect takes one file/,
  };
  for (const [line, message] of Object.entries(cases)) assertFails(await cert(line), 2, message);
  assert.deepEqual([...Deno.readDirSync(cwd)], []);
});

test("names a client as typed, with emails, URIs and dates", async (cert, cwd) => {
  const client = "--ca ca --client --algorithm p-256";
  assert.match(
    (await cert(`${client} --common-name Job_Runner`)).stdout,
    /Subject +CN=Job_Runner\n/,
  );
  const { stdout } = await cert(
    `${client} -f --email Ops@A.test --uri spiffe://a.test/x --not-before 2020-01-01 ` +
      "--not-after 2020-02-01T01:00:00+01:00",
  );
  assert.match(stdout, /Emails +Ops@a.test\nURIs +spiffe:\/\/a.test\/x\n/);
  assert.match(stdout, /Valid +2020-01-01T00:00:00Z to 2020-02-01T00:00:00Z\nProblem +It expired/);
  assert.deepEqual((await inspectCert(readFiles(cwd)["cert.pem"])).emails, ["Ops@a.test"]);
});

test("writes cert.p12, under a default password or one from a file", async (cert, cwd) => {
  const open = (password) =>
    succeed("openssl", ["pkcs12", "-in", "cert.p12", "-noenc", "-passin", `pass:${password}`], {
      cwd,
    });
  assert.match(
    (await cert("--p12 --algorithm p-256 a.test")).stdout,
    /cert.p12, with .*"changeit"/,
  );
  assert((await open("changeit")).includes(readFiles(cwd)["key.pem"]));
  assertPrivate(join(cwd, "cert.p12"));

  await Deno.writeFile(join(cwd, "secret"), Buffer.from("\ufeffhünter 2\r\n", "utf16le"));
  for (const name of ["key.pem", "cert.pem"]) await Deno.remove(join(cwd, name));
  const line = "--p12 --password-file secret --algorithm p-256 a.test";
  assertFails(await cert(line), 1, /cert.p12 exists: pass --force/);
  assert.doesNotMatch((await cert(`-f ${line}`)).stdout, /hünter/);
  assert((await open("hünter 2")).includes(readFiles(cwd)["cert.pem"]));
}, ["openssl"]);

test("signs a request beside its own key, and beside no other", async (cert, cwd) => {
  const { key, csr } = await foreignRequest();
  writeFiles(cwd, { "key.pem": key, "app.csr": csr, "other.csr": (await foreignRequest()).csr });
  assert.match(
    (await cert("--ca ca --csr app.csr")).stdout,
    /Wrote .\/cert.pem[^]*Hosts +app.test/,
  );
  const files = readFiles(cwd);
  const trusted = readFiles(join(cwd, "ca"))["ca-cert.pem"];
  await assertAccepts(
    deno,
    { key: files["key.pem"], cert: files["cert.pem"] },
    trusted,
    "app.test",
  );

  assertFails(await cert("--ca ca --csr app.csr"), 1, /cert.pem exists/);
  assertFails(await cert("--ca ca --csr other.csr -f"), 1, /key.pem is not the request's key/);
  assertFails(await cert("--ca ca --csr key.pem -f"), 1, /Expected a PEM signing request/);
  assert.deepEqual(readFiles(cwd), files);
  assert.match((await cert("--ca ca --csr other.csr -o out b.test")).stdout, /Hosts +b.test\n/);
}, ["openssl"]);

test("keeps an authority's key under a passphrase", async (cert, cwd) => {
  writeFiles(cwd, { right: "open sesame\n", wrong: "open barley\n", empty: "\n" });
  const line = "--ca ca -f --algorithm p-256 a.test";
  assert.match((await cert(`${line} --passphrase-file right`)).stdout, /^Made a new authority/);
  assert.match(readFiles(join(cwd, "ca"))["ca-key.pem"], /^-----BEGIN ENCRYPTED PRIVATE KEY/);
  assert.match((await cert(`${line} --passphrase-file right`)).stdout, /^Wrote/);
  assertFails(await cert(line), 1, /no --passphrase-file was given/);
  assertFails(await cert(`${line} --passphrase-file wrong`), 1, /passphrase does not open/);
  assertFails(await cert(`${line} --passphrase-file empty`), 1, /nothing on its first line/);
});

test("refuses flags that do not go together", async (cert, cwd) => {
  const cases = {
    "--ca ca --client": /Name the client with --common-name/,
    "--csr a.csr": /--csr needs --ca DIR/,
    "--ca ca --csr a.csr --p12": /--p12 cannot go with --csr/,
    "--ca ca --csr a.csr --days 0": /days must be/,
    "a --password-file x": /--password-file needs --p12/,
    "a --days 1 --not-after 2099-01-01": /pass only one/,
    "--install": /--install needs --ca DIR/,
    "--ca ca --install --store java": /--store must be "system" or "browsers"/,
    "--ca ca --install --uninstall": /--uninstall takes only/,
    "a --store system": /--store needs --install/,
  };
  for (const [line, message] of Object.entries(cases)) assertFails(await cert(line), 2, message);
  assert.deepEqual([...Deno.readDirSync(cwd)], []);
});
