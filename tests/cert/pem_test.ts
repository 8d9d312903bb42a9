import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { generateSelfSignedCert } from "@plinth/kit/cert";
import { readAuthorities, readCertificates, readPrivateKey } from "../../internal/pem.ts";
import { testWith } from "../support/programs.ts";
import { openssl } from "./_openssl.ts";
import { algorithm } from "./_support.ts";

const { key, cert } = (await generateSelfSignedCert({ hosts: "localhost", algorithm })).tls;

Deno.test("PEM reads the same however it was saved", () => {
  const file = `Notes, é\n${key}priv: 00:c0:ff:ee\n${cert}${cert}`;
  const utf16 = Buffer.from(`\ufeff${file.replaceAll("\n", "\r\n")}`, "utf16le");
  const inputs = [
    `\ufeff${file}`,
    Buffer.from(`\ufeff${file}`),
    utf16,
    Buffer.from(utf16).swap16(),
    utf16.toString("utf8"),
    JSON.stringify(file.replaceAll("\n", "\r\n")).replaceAll("/", "\\/"),
    JSON.stringify(JSON.stringify(file)),
    file.replaceAll("\n", " "),
    file.replaceAll("\n", ""),
    file.replaceAll(" CERTIFICATE", " X509 CERTIFICATE"),
  ];
  for (const input of inputs) {
    assert.deepEqual(readCertificates("cert", input), [cert, cert]);
    assert.equal(readPrivateKey("key", input), key);
  }
});

Deno.test("what is not the expected PEM is named, and none of it is shown", () => {
  const cases = [
    [key, "cert must be the text of a PEM certificate, got a block labelled PRIVATE KEY"],
    [
      "a.crt",
      "cert must be the text of a PEM certificate, got a file name: pass the file's content",
    ],
    ["hunter2", "cert must be the text of a PEM certificate, got no BEGIN line"],
    [{ key }, "cert must be the text of a PEM certificate, got an object"],
    [cert.slice(0, 99) + cert, "cert is damaged. A PEM CERTIFICATE block has no END line"],
    [cert.replace("MII", "M!I"), "cert is damaged. A PEM CERTIFICATE block is not valid base64"],
  ];
  for (const [input, message] of cases) {
    assert.throws(() => readCertificates("cert", input), { name: "TypeError", message });
  }
});

testWith(["openssl"], "a TRUSTED CERTIFICATE vouches only for what it is trusted for", async () => {
  const cases = {
    "-setalias Depot": ["server", "client"],
    "-addtrust serverAuth": ["server"],
    "-addtrust emailProtection": [],
    "-addtrust anyExtendedKeyUsage -addreject serverAuth": ["client"],
    "-addreject anyExtendedKeyUsage": [],
  };
  for (const [flags, peers] of Object.entries(cases)) {
    const text = await openssl(["x509", "-in", "cert", "-trustout", ...flags.split(" ")], { cert });
    assert.deepEqual(readCertificates("cert", text), [cert]);
    for (const peer of ["server", "client"]) {
      assert.deepEqual(readAuthorities("ca", text, peer), peers.includes(peer) ? [cert] : []);
    }
  }
});

testWith(["openssl"], "an encrypted key keeps its label and headers", async () => {
  for (const format of [[], ["-traditional"]]) {
    const args = ["pkey", "-in", "key", "-aes256", "-passout", "pass:test", ...format];
    const encrypted = await openssl(args, { key });
    assert.equal(readPrivateKey("key", JSON.stringify(cert + encrypted)), encrypted);
  }
});
