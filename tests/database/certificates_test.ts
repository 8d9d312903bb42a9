// Which server certificates `verify-ca` and `verify-full` accept, on a server that only shakes hands.
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { X509Certificate } from "node:crypto";
import { join } from "node:path";
import { createCertificateAuthority } from "@plinth/kit/cert";
import { openDatabase } from "@plinth/kit/database";
import { serve } from "@plinth/kit/tcp";
import { temporaryDirectory } from "../support/files.ts";
import { run, testWith } from "../support/programs.ts";

const REFUSAL = "E\0\0\0\x17SFATAL\0C28P01\0Mno\0\0";

/** Whether the client went on to log in after seeing this certificate. */
async function isAccepted(tls, params) {
  let accepted = false;
  const server = await serve({ host: "localhost", onError() {} }, async (conn) => {
    await conn.input.readExactly(8);
    await conn.output.write("S");
    await conn.startTls(tls);
    accepted ||= await conn.input.read(new Uint8Array(1)) !== null;
    await conn.output.write(REFUSAL);
  });
  const query = new URLSearchParams(params);
  await using db = openDatabase(`postgres://app:secret@localhost:${server.port}/db?${query}`);
  await assert.rejects(db.query("select 1"), { kind: "connection" });
  await server.stop();
  return accepted;
}

/** The certificate with its `critical` flag spelled as DER forbids. */
function misencode(pem) {
  const raw = Buffer.from(new X509Certificate(pem).raw);
  raw[raw.indexOf("0603551d130101ff", "hex") + 7] = 1;
  return `-----BEGIN CERTIFICATE-----\n${raw.toString("base64")}\n-----END CERTIFICATE-----\n`;
}

testWith(["openssl"], "sslrootcert lets in only what its authorities signed", async () => {
  await using directory = await temporaryDirectory();
  const save = (name, text) => Deno.writeTextFile(join(directory.path, name), text);
  const openssl = async (command) => {
    const { code, stdout, stderr } = await run("openssl", command.split(" "), {
      cwd: directory.path,
    });
    assert.equal(code, 0, stderr);
    return stdout;
  };
  const authority = async (file, options) => {
    const ca = await createCertificateAuthority({ name: file, algorithm: "p-256", ...options });
    await save(file, ca.certificate + ca.privateKey);
    return ca;
  };
  const ca = await authority("ca");
  await authority("namesake", { name: "ca" });
  const trusted = [ca, await authority("narrow", { permittedHosts: "other.test" })];
  for (const algorithm of ["rsa", "p-384", "ed25519"]) {
    trusted.push(await authority(algorithm, { algorithm }));
  }
  const leaf = await ca.issue({ hosts: "other.test", algorithm: "p-256" });
  await save("leaf", leaf.certificate + leaf.privateKey);

  const newKey = () => openssl("genpkey -algorithm EC -pkeyopt ec_paramgen_curve:P-256");
  const [key, middleKey] = [await newKey(), await newKey()];
  await save("key", key);
  await save("middle", middleKey);
  await save("server", "subjectAltName=DNS:localhost\nbasicConstraints=critical,CA:FALSE");
  await save("nameless", "basicConstraints=CA:FALSE");
  await save("authority", "basicConstraints=critical,CA:TRUE");
  await openssl("req -new -key key -subj /CN=localhost -out request");
  const sign = (how) => openssl(`x509 -req -in request ${how}`);
  const middle = async (issuer) => {
    await openssl("req -new -key middle -subj /CN=middle -out middle-request");
    const cert = await openssl(`x509 -req -in middle-request -CA ${issuer} -extfile authority`);
    await save("middle", middleKey + cert);
    return cert;
  };
  const selfSigned = await openssl("req -x509 -key key -subj /CN=localhost");
  const roots = [
    ...trusted.map((each) => each.certificate),
    selfSigned,
  ];
  await save("roots", roots.join(""));

  const [genuine, forged] = [await middle("ca"), await middle("namesake")];
  const byMiddle = await sign("-CA middle -extfile server");
  const good = {
    "P-256": await sign("-CA ca -extfile server"),
    "P-256 with SHA-384": await sign("-CA ca -extfile server -sha384"),
    "P-384 with SHA-256": await sign("-CA p-384 -extfile server -sha256"),
    "P-384 with SHA-384": await sign("-CA p-384 -extfile server -sha384"),
    "RSA": await sign("-CA rsa -extfile server"),
    "RSA with SHA-512": await sign("-CA rsa -extfile server -sha512"),
    "Ed25519": await sign("-CA ed25519 -extfile server"),
    "named by common name": await sign("-CA ca -extfile nameless"),
    "self-signed and trusted": selfSigned,
    "through an intermediate": byMiddle + genuine,
  };
  const bad = {
    "expired": await sign("-CA ca -extfile server -days -1"),
    "from a namesake": await sign("-CA namesake -extfile server"),
    "from a namesake, as version 1": await sign("-CA namesake"),
    "from a namesake, misencoded": misencode(await sign("-CA namesake -extfile server")),
    "through a forged intermediate": byMiddle + forged,
    "through a forged, misencoded intermediate": byMiddle + misencode(forged),
    "issued by a server": await sign("-CA leaf -extfile server") + leaf.certificate,
    "outside its issuer's names": await sign("-CA narrow -extfile server"),
    "version 1, whose key the server need not have": await sign("-CA ca"),
  };

  for (const sslmode of ["verify-ca", "verify-full"]) {
    const accepted = [];
    for (const [name, cert] of Object.entries({ ...good, ...bad })) {
      const sslrootcert = join(directory.path, "roots");
      if (await isAccepted({ key, cert }, { sslmode, sslrootcert })) accepted.push(name);
    }
    assert.deepEqual(accepted, Object.keys(good), sslmode);
  }
});
