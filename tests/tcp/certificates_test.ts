import { createCertificateAuthority } from "@plinth/kit/cert";
import { connect, serve } from "@plinth/kit/tcp";
import assert from "node:assert/strict";
import { sign, X509Certificate } from "node:crypto";
import { join } from "node:path";
import { encodePem } from "../../internal/pem.ts";
import { temporaryDirectory } from "../support/files.ts";
import { AUTHORITY, opensslCertificates } from "../support/openssl_certificates.ts";
import { run, testWith } from "../support/programs.ts";
import { host, identity } from "./_sockets.ts";

testWith(
  ["openssl"],
  "connect() refuses a certificate that is expired or badly issued",
  async () => {
    await using directory = await temporaryDirectory();
    const save = (name: string, text: string) =>
      Deno.writeTextFile(join(directory.path, name), text);
    const openssl = async (command: string) => {
      const { code, stdout, stderr } = await run("openssl", command.split(" "), {
        cwd: directory.path,
      });
      assert.equal(code, 0, stderr);
      return stdout;
    };
    const algorithm = "p-256";
    const ca = await createCertificateAuthority({ name: "Test", algorithm });
    const namesake = await createCertificateAuthority({ name: "Test", algorithm });
    const narrow = await createCertificateAuthority({
      name: "Narrow",
      algorithm,
      permittedHosts: ["other.test"],
    });
    const leaf = await ca.issue({ hosts: "other.test", algorithm });
    for (const [name, issuer] of Object.entries({ ca, namesake, narrow, leaf })) {
      await save(name, issuer.certificate + issuer.privateKey);
    }
    const key = identity.privateKey;
    await save("key", key);
    await save("server", "subjectAltName=DNS:localhost\nbasicConstraints=CA:FALSE");
    await save("client", "subjectAltName=DNS:localhost\nextendedKeyUsage=clientAuth");
    await save("authority", "subjectAltName=DNS:localhost\nbasicConstraints=CA:TRUE");
    await save("nameless", "basicConstraints=CA:FALSE");
    await openssl("req -new -key key -subj /CN=localhost -out request");

    const accepted = [];
    for (
      const [name, signing, chain = ""] of [
        ["good", "-CA ca -extfile server"],
        ["self-signed and trusted", "-key key -extfile server"],
        ["expired", "-CA ca -extfile server -days -1"],
        ["expired and self-signed", "-key key -extfile server -days -1"],
        ["expired self-signed authority", "-key key -extfile authority -days -1"],
        ["for clients only", "-CA ca -extfile client"],
        ["issued by a server", "-CA leaf -extfile server", leaf.certificate],
        ["outside its issuer's names", "-CA narrow -extfile server"],
        ["outside its issuer's names, by common name", "-CA narrow -extfile nameless"],
        ["from a namesake of the issuer", "-CA namesake -extfile server"],
        ["from a namesake, as version 1", "-CA namesake"],
        ["from a namesake, as an authority", "-CA namesake -extfile authority"],
        ["from a namesake, with its chain", "-CA namesake -extfile server", namesake.certificate],
      ]
    ) {
      const cert = await openssl(`x509 -req -in request ${signing}`);
      const caCerts = signing.startsWith("-key") ? [cert] : [ca.certificate, narrow.certificate];
      await using server = await serve({ host, tls: { key, cert: cert + chain } }, () => {});
      try {
        await using _ = await connect({
          host,
          port: server.port,
          tls: { caCerts, serverName: "localhost" },
        });
        accepted.push(name);
      } catch (error) {
        assert.equal(error.code, "TLS");
      }
    }
    assert.deepEqual(accepted, ["good", "self-signed and trusted"]);
  },
);

testWith(["openssl"], "connect() accepts the chains that Deno's own client does", async () => {
  await using maker = await opensslCertificates();
  const NAMES = `subjectAltName=IP:${host}`;
  const expired = { flags: "-days -1" };
  const withExtensions = (...extensions) => ({ extensions });
  const authority = (extension) => withExtensions(AUTHORITY, extension);
  const cases = {
    "an expired root": [true, { root: expired }],
    "a root that says CA:FALSE": [true, { root: withExtensions("basicConstraints=CA:FALSE") }],
    "a root for clients": [true, { root: authority("extendedKeyUsage=clientAuth") }],
    "a root whose key is not for issuing": [true, { root: authority("keyUsage=cRLSign") }],
    "an intermediate likewise": [true, { middle: authority("keyUsage=cRLSign") }],
    "a root with malformed extensions": [true, {
      root: withExtensions("basicConstraints=DER:30:01:05", "subjectAltName=DER:30:01:05"),
    }],
    "a malformed key usage": [true, { middle: authority("keyUsage=DER:03:81:02:01:06") }],
    "a critical list of revocations": [true, {
      leaf: withExtensions(NAMES, "crlDistributionPoints=critical,URI:http://a.test/crl"),
    }],
    "a common name outside the constraints": [true, {
      root: authority("nameConstraints=critical,permitted;DNS:a.test"),
    }],
    "a subject's e-mail outside them": [true, {
      root: authority("nameConstraints=critical,permitted;email:a.test"),
      name: "service/emailAddress=admin@b.test",
    }],
    "a bundle sent along": [true, { copies: 12 }],
    "an expired intermediate": [false, { middle: expired }],
    "an intermediate that is none": [false, { middle: withExtensions(NAMES) }],
    "an intermediate for clients": [false, { middle: authority("extendedKeyUsage=clientAuth") }],
    "an address outside the constraints": [false, {
      root: authority("nameConstraints=critical,permitted;IP:10.0.0.0/255.0.0.0"),
    }],
  };

  for (const [title, [expected, chain]] of Object.entries(cases)) {
    const extensions = [AUTHORITY];
    const root = await maker.issue("Root", { extensions, ...chain.root });
    const by = await maker.issue("Middle", { by: root, extensions, ...chain.middle });
    const leaf = await maker.issue(chain.name ?? "b.test", {
      by,
      extensions: [NAMES],
      ...chain.leaf,
    });
    const tls = { key: leaf.key, cert: leaf.cert + by.cert.repeat(chain.copies ?? 1) };
    assert.deepEqual(await verdicts(tls, [root.cert]), [expected, expected], title);
  }
});

testWith(["openssl"], "what Deno's own client does not read cannot fail a chain", async () => {
  await using maker = await opensslCertificates();
  const algorithm = "ed25519";
  const spare = ["1.2.3.4=DER:05:00", "1.2.3.5=DER:05:00"];
  const authority = { algorithm, extensions: [AUTHORITY, ...spare] };
  const root = await maker.issue("Root", authority);
  const other = await maker.issue("Other", authority);
  const middle = await maker.issue("Middle", { ...authority, by: root });
  const leaf = await maker.issue("b.test", {
    by: middle,
    extensions: [`subjectAltName=IP:${host}`, ...spare],
  });

  /** Replaces bytes with as many others and signs again, for what OpenSSL will not write. */
  const altered = ({ cert }, by, from, to) => {
    const text = new X509Certificate(cert).raw.toString("latin1");
    assert.notEqual(text.replace(from, to), text);
    const bytes = Uint8Array.from(text.replace(from, to), (byte) => byte.charCodeAt(0));
    // An Ed25519 signature is 64 bytes, after 10 of its algorithm and framing.
    bytes.set(sign(null, bytes.subarray(4, -74), by.key), bytes.length - 64);
    return encodePem({ label: "CERTIFICATE", bytes });
  };
  const undated = (one) => altered(one, one, /\d{12}Z/, "000000000000Z");
  const repeating = (one, by) => altered(one, by, "\x06\x03*\x03\x05", "\x06\x03*\x03\x04");

  const cases = {
    "a root with no valid date": { caCerts: [undated(root)] },
    "such a one elsewhere in the list": { caCerts: [undated(other), root.cert] },
    "a root that repeats an extension": { caCerts: [repeating(root, root)] },
    "an intermediate that does": { cert: leaf.cert + repeating(middle, root) },
    "a server that does": { cert: repeating(leaf, middle) + middle.cert },
  };
  for (const [title, given] of Object.entries(cases)) {
    const { cert = leaf.cert + middle.cert, caCerts = [root.cert] } = given;
    assert.deepEqual(await verdicts({ key: leaf.key, cert }, caCerts), [true, true], title);
  }

  const namesake = await maker.issue("Root", authority);
  const tls = { key: leaf.key, cert: leaf.cert + middle.cert };
  assert.deepEqual(await verdicts(tls, [undated(namesake)]), [false, false]);
});

/** Whether Deno's own client accepts a server, and whether `connect` does. */
async function verdicts(tls, caCerts) {
  await using server = await serve({ host, tls, onError() {} }, () => {});
  const { port } = server;
  using own = await Deno.connectTls({ hostname: host, port, caCerts });
  const results = await Promise.allSettled([
    own.handshake(),
    connect({ host, port, tls: { caCerts } }).then((conn) => conn.close()),
  ]);
  return results.map(({ reason }) => !reason);
}
