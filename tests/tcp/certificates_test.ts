import { createCertificateAuthority } from "@plinth/kit/cert";
import { connect, serve } from "@plinth/kit/tcp";
import assert from "node:assert/strict";
import { join } from "node:path";
import { temporaryDirectory } from "../support/files.ts";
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
