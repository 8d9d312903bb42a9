import assert from "node:assert/strict";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import {
  createCertificateAuthority,
  generateSelfSignedCert,
  inspectCert,
  isSelfSignedCert,
  loadOrCreateCert,
} from "@plinth/kit/cert";
import { temporaryDirectory } from "../support/files.ts";
import { run } from "../support/programs.ts";
import { ALGORITHMS, assertAccepts, deno } from "./_clients.ts";
import {
  algorithm,
  asFiles,
  assertMatch,
  assertPrivate,
  certError,
  clockAt,
  DAY,
  LOAD,
  readFiles,
  writeFiles,
} from "./_support.ts";

const options = { hosts: ["localhost", "127.0.0.1"], algorithm };

function test(name: string, fn: (path: string, load) => Promise<void>): void {
  Deno.test(`loadOrCreateCert() ${name}`, async () => {
    await using directory = await temporaryDirectory();
    const path = join(directory.path, "new dir", "tls");
    await fn(path, (changes) => loadOrCreateCert(path, { ...options, ...changes }));
  });
}

test("writes two files and returns them from then on", async (path, load) => {
  for (const algorithm of ALGORITHMS) {
    const cert = await load({ algorithm });
    assert.deepEqual(readFiles(path), asFiles(cert.tls));
    assertPrivate(join(path, "key.pem"));
    const hosts = ["127.0.0.1", "LOCALHOST.", "localhost"];
    const again = await loadOrCreateCert(pathToFileURL(path), { hosts, algorithm });
    assert.deepEqual(again.tls, cert.tls);
    assert(isSelfSignedCert(cert) && isSelfSignedCert(again));
    await assertAccepts(deno, again.tls, cert.certificate, "localhost");
  }
});

test("renews for the same key when an option changes", async (path, load) => {
  let previous = await load();
  let changes = {};
  const steps = [
    { hosts: ["localhost", "127.0.0.1", "a.test"] },
    { hosts: ["localhost", "b.test", "a.test"] },
    { hosts: "localhost" },
    { days: 30 },
    { country: "nl" },
    { company: 'A, "B"' },
    { company: undefined },
  ];
  for (const step of steps) {
    changes = { ...changes, ...step };
    const cert = await load(changes);
    assert.notEqual(cert.certificate, previous.certificate);
    assert.equal(cert.privateKey, previous.privateKey);
    assert.deepEqual((await inspectCert(cert.certificate)).hosts, [changes.hosts].flat());
    assert.deepEqual(readFiles(path), asFiles(cert.tls));
    assert.deepEqual((await load(changes)).tls, cert.tls);
    previous = cert;
  }
});

test("makes a new key when its size changes, or key.pem is deleted", async (path, load) => {
  await load({ algorithm: "rsa" });
  const larger = await load({ algorithm: "rsa", bits: 2056 });
  assert.equal((await inspectCert(larger.certificate)).bits, 2056);

  const before = await load();
  await Deno.remove(join(path, "key.pem"));
  const after = await load();
  assert.notEqual(after.privateKey, before.privateKey);
  assertMatch(after.privateKey, after.certificate);
});

test("renews in the last third of a life, after it and before it", async (_path, load) => {
  const start = Date.parse("2030-01-01");
  const at = async (day) => {
    using _clock = clockAt(start + day * DAY);
    return (await load({ days: 90 })).certificate;
  };
  const first = await at(0);
  assert.equal(await at(59), first);
  const seen = new Set([first, await at(61), await at(400), await at(300)]);
  assert.equal(seen.size, 4);
});

test("follows its authority", async (_path, load) => {
  const create = () => createCertificateAuthority({ name: "Test", algorithm, days: 30 });
  await load();
  for (const authority of [await create(), await create()]) {
    const cert = await load({ authority });
    assert(!isSelfSignedCert(cert) && !isSelfSignedCert(await load({ authority })));
    await assertAccepts(deno, cert.tls, authority.certificate, "localhost");
    {
      using _clock = clockAt(Date.now() + 29 * DAY);
      assert.deepEqual((await load({ authority })).tls, cert.tls);
    }
    using _clock = clockAt(Date.now() + 31 * DAY);
    await assert.rejects(load({ authority }), certError("expired", /authority's certificate/));
  }
  assert(isSelfSignedCert(await load()));
});

test("serves a certificate from elsewhere while it fits, and never replaces it", async (
  path,
  load,
) => {
  const { tls } = await generateSelfSignedCert({ hosts: ["*.app.test", "::1"], algorithm });
  writeFiles(path, asFiles(tls));
  const hosts = ["www.app.test", "::1"];
  const refused = (changes, why) =>
    assert.rejects(load(changes), certError("would-overwrite", why));
  {
    using _clock = clockAt(Date.now() + 364 * DAY);
    assert.deepEqual((await load({ hosts, algorithm: "rsa", days: 9 })).tls, tls);
  }
  await refused({ hosts: "app.test" }, /cert.pem does not name app.test/);
  await refused({ hosts: "a.b.app.test" }, /does not name a.b.app.test/);
  using _clock = clockAt(Date.now() + 366 * DAY);
  await refused({ hosts }, /cert.pem expired on/);
  assert.deepEqual(readFiles(path), asFiles(tls));
});

test("leaves alone whatever else it finds", async (path, load) => {
  const own = (await load()).tls;
  const ca = await createCertificateAuthority({ name: "Test", algorithm });
  const client = (await ca.issue({ ...options, usage: "client" })).tls;
  const other = (await generateSelfSignedCert({ ...options, algorithm: "p-384" })).tls;
  const cases = [
    [{ "cert.pem": other.cert }, /cert.pem has no matching .*key.pem/],
    [asFiles({ key: own.key, cert: other.cert }), /has no matching/],
    [asFiles({ key: ca.privateKey, cert: ca.certificate }), /CA:TRUE/],
    [asFiles(client), /is not for servers/],
    [asFiles({ key: own.key, cert: "notes" }), /cert.pem cannot be read/],
    [asFiles({ key: "notes", cert: own.cert }), /key.pem cannot be read/],
    [asFiles({ key: other.key, cert: own.cert }), /key.pem is not the type/],
    [{ "key.pem": other.key }, /key.pem is not the type/],
  ];
  for (const [files, message] of cases) {
    await Deno.remove(path, { recursive: true });
    writeFiles(path, files);
    await assert.rejects(load(), certError("would-overwrite", message));
    assert.deepEqual(readFiles(path), files);
  }
});

test("certifies a key that has no certificate of its own", async (path, load) => {
  for (const cert of [(await load()).certificate, ""]) {
    const { privateKey: key } = await generateSelfSignedCert(options);
    writeFiles(path, asFiles({ key, cert }));
    const { tls } = await load();
    assert.deepEqual(readFiles(path), asFiles({ key, cert: tls.cert }));
    assertMatch(key, tls.cert);
  }
});

test("does not replace a broken link", async (path, load) => {
  await Deno.mkdir(path, { recursive: true });
  await Deno.symlink("unmounted.pem", join(path, "cert.pem"), { type: "file" });
  await assert.rejects(load(), /cert.pem is a link to a file that is missing/);
  assert.equal(await Deno.readLink(join(path, "cert.pem")), "unmounted.pem");
});

test("needs its directory only, and write permission only to change it", async (path) => {
  const start = (...flags) => run("deno", ["run", ...flags, LOAD, path, JSON.stringify(options)]);
  assert.match((await start(`-R=${path}`)).stderr, /Requires write access/);
  const first = await start(`-R=${path}`, `-W=${path}`);
  assert.equal(first.code, 0, first.stderr);
  assert.equal((await start(`-R=${path}`)).stdout, first.stdout);
});

test("waits for the lock until its signal is aborted", async (path, load) => {
  await Deno.mkdir(path, { recursive: true });
  const reason = new Error("Stop");
  await assert.rejects(load({ signal: AbortSignal.abort(reason) }), (error) => error === reason);
  using holder = await Deno.create(join(path, ".cert.lock"));
  await holder.lock(true);
  const patient = load();
  await assert.rejects(load({ signal: AbortSignal.timeout(200) }), { name: "TimeoutError" });
  assert.deepEqual(readFiles(path), { ".cert.lock": "" });
  await holder.unlock();
  const { tls } = await patient;
  assert.deepEqual(readFiles(path), asFiles(tls));
});

test("checks its arguments before it touches the disk", async (path, load) => {
  for (const directory of [undefined, "", new URL("https://a.test")]) {
    await assert.rejects(loadOrCreateCert(directory, options), /^TypeError: directory must/);
  }
  await assert.rejects(load({ hosts: "a:1" }), /^TypeError: hosts must/);
  await assert.rejects(load({ authority: {} }), /^TypeError: authority must/);
  await assert.rejects(Deno.stat(path), Deno.errors.NotFound);
});

test("renews when the usage, a name or a date changes", async (_path, load) => {
  const authority = await createCertificateAuthority({ name: "Test", algorithm });
  let changes = { authority };
  let previous = await load(changes);
  const steps = [
    [{ usage: "client" }, { usage: ["client"] }],
    [{ commonName: "Job Runner" }, { subject: "CN=Job Runner" }],
    [{ commonName: undefined }, { subject: "CN=localhost" }],
    [{ emails: "a@a.test" }, { emails: ["a@a.test"] }],
    [{ uris: "urn:a:b" }, { uris: ["urn:a:b"] }],
    [{ hosts: undefined, emails: [], uris: [], commonName: "job" }, { hosts: [], uris: [] }],
    [{ notBefore: "2020-01-01" }, { notAfter: new Date("2020-12-30T23:59:59Z") }],
    [{ notAfter: "2021-01-01" }, { notAfter: new Date("2021-01-01") }],
  ];
  for (const [step, expected] of steps) {
    changes = { ...changes, ...step };
    const cert = await load(changes);
    const info = await inspectCert(cert.certificate);
    for (const field in expected) assert.deepEqual(info[field], expected[field]);
    assert.equal(cert.privateKey, previous.privateKey);
    assert.deepEqual((await load(changes)).tls, cert.tls);
    previous = cert;
  }
});

test("does not renew what could not last longer", async (_path, load) => {
  const notAfter = new Date(Date.now() + 30 * DAY);
  const { certificate } = await load({ notAfter });
  using _clock = clockAt(Date.now() + 29 * DAY);
  assert.equal((await load({ notAfter })).certificate, certificate);
});

test("holds a client's pair from elsewhere to its usage and common name", async (path, load) => {
  const client = { hosts: undefined, usage: "client", commonName: "job" };
  const { tls } = await generateSelfSignedCert({ ...client, algorithm });
  writeFiles(path, asFiles(tls));
  assert.deepEqual((await load(client)).tls, tls);
  const refused = (changes, why) =>
    assert.rejects(load({ ...client, ...changes }), certError("would-overwrite", why));
  await refused({ commonName: "admin" }, /does not have the common name "admin"/);
  await refused({ emails: "a@a.test" }, /does not name a@a.test/);
});

test("encrypts a new key under a passphrase, and needs it from then on", async (path, load) => {
  const { tls } = await load({ passphrase: "sésame" });
  const files = readFiles(path);
  assert.match(files["key.pem"], /^-----BEGIN ENCRYPTED PRIVATE KEY/);
  await assertAccepts(deno, tls, tls.cert, "localhost");
  assert.deepEqual((await load({ passphrase: "sésame" })).tls, tls);
  await assert.rejects(load(), certError("would-overwrite", /no passphrase was given/));
  await assert.rejects(load({ passphrase: "x" }), certError("would-overwrite", /does not open/));
  assert.deepEqual(readFiles(path), files);
});
