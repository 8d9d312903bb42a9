import assert from "node:assert/strict";
import { join } from "node:path";
import { createCertificateAuthority, generateSelfSignedCert, toPkcs12 } from "@plinth/kit/cert";
import { temporaryDirectory } from "../support/files.ts";
import { run, succeed, testWith } from "../support/programs.ts";
import { ALGORITHMS } from "./_clients.ts";
import { foreignAuthority } from "./_openssl.ts";
import { algorithm, assertMatch, certError } from "./_support.ts";

const ca = await createCertificateAuthority({ name: "Test", algorithm });
const issue = (options) => ca.issue({ usage: "client", commonName: "Désk", algorithm, ...options });

/** A directory that holds the archive as `a.p12`, and a way to run programs in it. */
async function save(cert, options) {
  const directory = await temporaryDirectory();
  await Deno.writeFile(join(directory.path, "a.p12"), await toPkcs12(cert, options));
  const where = { cwd: directory.path, env: { LC_ALL: "C.UTF-8" } };
  const split = (line, rest) => [line.split(" ")[0], [...line.split(" ").slice(1), ...rest], where];
  return {
    ...directory,
    succeed: (line, ...rest) => succeed(...split(line, rest)),
    run: (line, ...rest) => run(...split(line, rest)),
  };
}

const OPENSSL = "openssl pkcs12 -in a.p12 -noenc -passin";

testWith(["openssl"], "OpenSSL opens an archive of each key type, with any password", async () => {
  const passwords = ["hunter2", "wächtwoord 😀", "", "a".repeat(200)];
  for (const [index, algorithm] of ALGORITHMS.entries()) {
    const cert = await issue({ algorithm });
    await using archive = await save(cert, { password: passwords[index] });
    const text = await archive.succeed(OPENSSL, `pass:${passwords[index]}`);
    assert(text.includes(cert.certificate));
    assertMatch(/-----BEGIN PRIVATE[^]*/.exec(text)[0], cert.certificate);
    assert.match((await archive.run(OPENSSL, "pass:wrong")).stderr, /invalid password/);
  }
});

testWith(["openssl"], "an archive holds the chain, and a key that is encrypted", async () => {
  const middle = await foreignAuthority({
    subject: "/CN=Middle",
    issuer: await foreignAuthority(),
  });
  const cert = await middle.issue({ hosts: "a.test", algorithm });
  await using archive = await save(cert, { password: "x", name: "My server" });
  const { stdout, stderr } = await archive.run(OPENSSL, "pass:x", "-info");
  assert.equal(stdout.match(/-----BEGIN CERTIFICATE[^]*?END.*\n/g).join(""), cert.certificate);
  assert.match(stdout, /friendlyName: My server\n/);
  assert.match(stderr, /MAC: sha256, Iteration 100000/);
  assert.match(stderr, /Shrouded Keybag: PBES2, PBKDF2, AES-256-CBC, Iteration 100000/);
});

testWith(
  ["certutil", "pk12util"],
  "NSS imports an archive as a key with its certificate",
  async () => {
    for (const [algorithm, password] of [["rsa", "hunter2"], ["p-256", "wächtwoord"]]) {
      await using archive = await save(await issue({ algorithm }), { password });
      await archive.succeed("certutil -d sql:. -N --empty-password");
      await archive.succeed("pk12util -d sql:. -i a.p12 -W", password);
      assert.match(await archive.succeed("certutil -d sql:. -L"), /Désk +u,u,u/);
    }
  },
);

testWith(["keytool", "certtool"], "Java and GnuTLS open an archive", async () => {
  await using archive = await save(await issue(), { password: "hunter2", alias: "desk" });
  const request = await archive.succeed(
    "keytool -certreq -alias desk -keystore a.p12 -storepass hunter2",
  );
  assert.match(request, /BEGIN NEW CERTIFICATE REQUEST/);
  const info = await archive.run("certtool --p12-info --inder --infile a.p12 --password hunter2");
  assert.match(info.stdout, /PKCS #8 Encrypted key/);
  assert.deepEqual([info.code, info.stderr], [0, ""]);
});

Deno.test("toPkcs12() refuses a missing password and a pair that does not match", async () => {
  const cert = await generateSelfSignedCert({ hosts: "a.test", algorithm });
  await assert.rejects(toPkcs12(cert, {}), /^TypeError: password must be a string, got undefined$/);
  await assert.rejects(toPkcs12(cert, { password: 1234 }), /got a number$/);
  await assert.rejects(toPkcs12(cert, "hunter2"), /^TypeError: options must .* got a string$/);
  await assert.rejects(toPkcs12(cert.tls, { password: "x" }), /^TypeError: privateKey must/);
  await assert.rejects(
    toPkcs12({ privateKey: ca.privateKey, certificate: cert.certificate }, { password: "x" }),
    certError("key-mismatch", /does not belong/),
  );
});
