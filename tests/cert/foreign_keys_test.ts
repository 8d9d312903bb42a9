// Keys and certificates as other tools write them and as people save them.
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { createPrivateKey } from "node:crypto";
import { join } from "node:path";
import { inspect } from "node:util";
import {
  CertificateAuthority,
  createCertificateAuthority,
  inspectCert,
  loadOrCreateCert,
  SelfSignedCert,
} from "@plinth/kit/cert";
import { der, members } from "../../cert/x509/_der.ts";
import { decodePem, encodePem } from "../../internal/pem.ts";
import { temporaryDirectory } from "../support/files.ts";
import { succeed, testWith } from "../support/programs.ts";
import { assertAccepts, deno, openssl as client } from "./_clients.ts";
import { curve, foreignAuthority, foreignPair, openssl, server } from "./_openssl.ts";
import { algorithm, asFiles, certError, readFiles, writeFiles } from "./_support.ts";

const { fromPem } = CertificateAuthority;
const hosts = "localhost";
const options = { hosts, algorithm };
const ca = await createCertificateAuthority({ name: "Depot", algorithm });

const selfSign = (key, ...extensions) =>
  openssl([
    ...["req", "-x509", "-key", "key", "-subj", "/CN=Depot"],
    ...extensions.flatMap((extension) => ["-addext", extension]),
  ], { key });

testWith(
  ["openssl", "certtool"],
  "a key that certtool printed as text is never shown",
  async () => {
    const key = await succeed("certtool", ["--generate-privkey", "--key-type=ecdsa"]);
    const secret = /private key:\s+(\S+)/.exec(key)[1];
    const certificate = await selfSign(
      key,
      "basicConstraints=CA:FALSE",
      "subjectAltName=DNS:localhost",
    );
    await using directory = await temporaryDirectory();
    const shown = [new SelfSignedCert(key, key)];
    for (const file of [key + certificate, certificate + key]) {
      writeFiles(directory.path, asFiles({ key: file, cert: file }));
      const made = [fromPem(file, file), new SelfSignedCert(file, file)];
      made.push(await loadOrCreateCert(directory.path, { hosts }));
      for (const one of made) assert.equal(one.certificate, certificate);
      shown.push(...made, made[1].tls, made[2].tls);
    }
    const whole = shown.filter((one) => "certificate" in one);
    for (const text of [JSON.stringify(whole), inspect(shown), Deno.inspect(shown)]) {
      assert(!text.includes(secret) && !text.includes("PRIVATE KEY"));
    }
  },
);

Deno.test("SelfSignedCert keeps placeholders, and refuses a damaged half of a real pair", () => {
  for (const cert of ["CERT", "-----BEGIN CERTIFICATE-----\n...\n"]) {
    assert.deepEqual(new SelfSignedCert("KEY", cert).tls, { key: "KEY", cert });
  }
  assert.throws(
    () => new SelfSignedCert(ca.privateKey, ca.certificate.slice(0, 99)),
    certError("malformed", /no END line/),
  );
});

Deno.test("every reader takes PEM with a byte-order mark, in UTF-16 or escaped", async () => {
  const { tls } = await ca.issue(options);
  const savers = [
    (text) => Buffer.from(`\ufeff${text}`),
    (text) => Buffer.from(`\ufeff${text.replaceAll("\n", "\r\n")}`, "utf16le"),
    (text) => Buffer.from(text.replaceAll("\n", "\\n")),
  ];
  for (const save of savers) {
    const read = (text) => save(text).toString();
    const restored = fromPem(read(ca.privateKey), read(ca.certificate));
    assert.deepEqual([restored.privateKey, restored.certificate], [ca.privateKey, ca.certificate]);
    assert.deepEqual(new SelfSignedCert(read(tls.key), read(tls.cert)).tls, tls);
    assert.deepEqual(await inspectCert(save(tls.cert)), await inspectCert(tls.cert));
    await using directory = await temporaryDirectory();
    await Deno.writeFile(join(directory.path, "key.pem"), save(tls.key));
    await Deno.writeFile(join(directory.path, "cert.pem"), save(tls.cert));
    assert.deepEqual((await loadOrCreateCert(directory.path, { hosts })).tls, tls);
  }
});

testWith(["openssl"], "a TRUSTED CERTIFICATE is read as the certificate in it", async () => {
  const args = ["x509", "-in", "ca", "-trustout", "-addtrust", "serverAuth"];
  const trusted = await openssl(args, { ca: ca.certificate });
  assert.deepEqual(await inspectCert(trusted), await inspectCert(ca.certificate));
  assert.equal(fromPem(ca.privateKey, trusted).certificate, ca.certificate);
});

testWith(["openssl"], "a root-first chain gives what a leaf-first one does", async () => {
  const root = await foreignAuthority({ subject: "/CN=Root" });
  const middle = await foreignAuthority({ subject: "/CN=Middle", issuer: root });
  const reverse = (chain) => chain.split(/(?=-----BEGIN)/).reverse().join("");
  const restored = fromPem(middle.privateKey, reverse(middle.certificate));
  assert.equal(restored.certificate, middle.certificate);
  const { tls } = await restored.issue(options);
  await assertAccepts(deno, tls, root.certificate, hosts);

  const backwards = root.certificate + reverse(tls.cert);
  const expected = { key: tls.key, cert: tls.cert + root.certificate };
  assert.equal((await inspectCert(backwards)).subject, "CN=localhost");
  assert.deepEqual(new SelfSignedCert(tls.key, backwards).tls, expected);
  await using directory = await temporaryDirectory();
  writeFiles(directory.path, asFiles({ key: tls.key, cert: backwards }));
  assert.deepEqual((await loadOrCreateCert(directory.path, { hosts })).tls, expected);

  // With the root's key, the same file means the root.
  const { certificate } = await fromPem(root.privateKey, middle.certificate).issue(options);
  assert.equal((await inspectCert(certificate)).issuer, "CN=Root");
  assert.equal(certificate.match(/BEGIN/g).length, 1);
});

testWith(
  ["openssl", "certtool"],
  "certtool's EC keys sign and serve, whatever their first byte",
  async () => {
    for (const name of ["secp256r1", "secp384r1"]) {
      const seen = new Set();
      while (seen.size < 2) {
        const key = await succeed("certtool", ["-p", "--key-type=ecdsa", `--curve=${name}`]);
        const hasSignByte = /private key:\s+00:/.test(key);
        if (seen.has(hasSignByte)) continue;
        seen.add(hasSignByte);
        const own = await selfSign(key);
        await assertAccepts(deno, (await fromPem(key, own).issue(options)).tls, own, hosts);
        const leaf = await selfSign(key, ...server("DNS:localhost"));
        await assertAccepts(deno, new SelfSignedCert(key, leaf).tls, leaf, hosts);
      }
    }
  },
);

testWith(["openssl"], "an EC key without its leading zero, or its public half, signs", async () => {
  const scalar = Buffer.alloc(31, 7).toString("hex");
  const bytes = Buffer.from(`3030020101041f${scalar}a00a06082a8648ce3d030107`, "hex");
  const key = encodePem({ label: "EC PRIVATE KEY", bytes });
  const own = await selfSign(key);
  await assertAccepts(deno, (await fromPem(key, own).issue(options)).tls, own, hosts);
});

testWith(["openssl"], "a P-521 pair is loaded, and a P-521 authority signs", async () => {
  const tls = await foreignPair({ newKey: curve("P-521"), extensions: server("DNS:localhost") });
  await using directory = await temporaryDirectory();
  writeFiles(directory.path, asFiles(tls));
  assert.deepEqual((await loadOrCreateCert(directory.path, { hosts })).tls, tls);
  const large = await foreignAuthority({ newKey: curve("P-521") });
  for (const one of [client, deno]) {
    await assertAccepts(one, (await large.issue(options)).tls, large.certificate, hosts);
  }
});

const PASSPHRASE = "sésame";
const encrypt = (flags) =>
  openssl([...flags.split(" "), "-in", "key", "-passout", `pass:${PASSPHRASE}`], {
    key: ca.privateKey,
  });

testWith(["openssl", "certtool"], "an encrypted key opens with its passphrase only", async () => {
  const ciphers = ["-aes128", "-aes192", "-aes256", "-des3"];
  const keys = await Promise.all([
    ...ciphers.flatMap((cipher) => [`pkey ${cipher}`, `pkey -traditional ${cipher}`]),
    ...["SHA1", "SHA384", "SHA512"].map((hash) => `pkcs8 -topk8 -v2 aes256 -v2prf hmacWith${hash}`),
    "pkcs8 -topk8 -scrypt",
  ].map(encrypt));
  keys.push(
    await succeed("certtool", ["--to-p8", "--load-privkey=/dev/stdin", "--password=sésame"], {
      input: ca.privateKey,
      env: { LC_ALL: "C.UTF-8" },
    }),
  );
  for (const key of keys) {
    const opened = fromPem(key, ca.certificate, { passphrase: PASSPHRASE });
    await assertAccepts(deno, (await opened.issue(options)).tls, ca.certificate, hosts);
    assert.match(opened.privateKey, /ENCRYPTED/);
    assert(!inspect(opened, { showHidden: true }).includes(PASSPHRASE));
    await assert.rejects(
      fromPem(key, ca.certificate, { passphrase: "hunter2" }).issue(options),
      certError("key-mismatch", /^The passphrase does not open the private key$/),
    );
  }
});

testWith(["openssl"], "OpenSSL opens a key that was encrypted here", async () => {
  await using directory = await temporaryDirectory();
  const cert = await loadOrCreateCert(directory.path, { ...options, passphrase: PASSPHRASE });
  const args = ["pkey", "-in", "key.pem", "-passin", `pass:${PASSPHRASE}`];
  const jwk = (key) => createPrivateKey(key).export({ format: "jwk" });
  assert.deepEqual(jwk(await openssl(args, readFiles(directory.path))), jwk(cert.privateKey));
});

testWith(["openssl"], "an old or too costly encryption is refused by name", async () => {
  /** The key with other numbers after the salt of its key derivation. */
  const withCost = (pem, ...numbers) => {
    const [{ label, bytes }] = decodePem(pem, /KEY/);
    const replace = (raw, [index, ...deeper]) => {
      const parts = members(raw).map(({ raw }) => raw);
      if (index !== undefined) return der(0x30, parts.with(index, replace(parts[index], deeper)));
      return der(0x30, [parts[0], ...numbers.map((hex) => der(0x02, [Buffer.from(hex, "hex")]))]);
    };
    return encodePem({ label, bytes: replace(bytes, [0, 1, 0, 1]) });
  };
  const cases = [
    [await encrypt("pkcs8 -topk8 -v1 PBE-SHA1-3DES"), /older than PBES2.*convert it with/],
    [await encrypt("pkey -traditional -camellia128"), /encrypted with CAMELLIA-128-CBC/],
    [withCost(await encrypt("pkey -aes256"), "00989681"), /more than 10000000 iterations/],
    [withCost(await encrypt("pkcs8 -topk8 -scrypt"), "080000", "08", "01"), /256 MiB of scrypt/],
  ];
  for (const [key, message] of cases) {
    const issued = fromPem(key, ca.certificate, { passphrase: PASSPHRASE }).issue(options);
    await assert.rejects(issued, certError("unsupported", message));
  }
});

testWith(["openssl"], "any other key is refused with the name of its kind", async () => {
  const cases = {
    "genpkey -algorithm ed448": /is an Ed448 key/,
    "genpkey -algorithm x25519": /is an X25519 key/,
    "genpkey -algorithm rsa-pss -pkeyopt rsa_keygen_bits:1024": /is an RSA-PSS key/,
    "genrsa -primes 3 1024": /more than two primes/,
    "dsaparam -genkey -noout 1024": /is a DSA key|labelled DSA PRIVATE KEY/,
    "ecparam -genkey -name secp256k1": /is a secp256k1 key/,
    "ecparam -genkey -name brainpoolP256r1": /is a brainpoolP256r1 key/,
    "ecparam -genkey -name sect233k1": /is a key of the type 1.3.132.0.26/,
    "ecparam -genkey -name prime256v1 -param_enc explicit": /spells out its curve's parameters/,
  };
  const refused = (key, message) =>
    assert.rejects(fromPem(key, ca.certificate).issue(options), certError("unsupported", message));
  for (const [line, message] of Object.entries(cases)) {
    await refused(await openssl(line.split(" ")), message);
  }
  await refused(ca.privateKey.replaceAll("PRIVATE", "OPENSSH PRIVATE"), /labelled OPENSSH/);
  await refused(ca.certificate.replaceAll("CERTIFICATE", "PRIVATE KEY"), /is damaged/);
});
