import assert from "node:assert/strict";
import { hash, verify, X509Certificate } from "node:crypto";
import { rootCertificates } from "node:tls";
import { chainChecker } from "../../internal/certificate_chain.ts";
import { AUTHORITY, opensslCertificates } from "../support/openssl_certificates.ts";
import { testWith } from "../support/programs.ts";

const CLIENT = "extendedKeyUsage=clientAuth";
const der = (link) => link.cert ? new X509Certificate(link.cert).raw : link;

function verdict(chain, trusted, peer = "client", host = undefined) {
  const authorities = trusted.map(({ cert }) => cert);
  try {
    chainChecker({ authorities, peer, option: "the list", verify, hash }).check(
      chain.map(der),
      host,
    );
    return "accepted";
  } catch (error) {
    return error.message;
  }
}

testWith(["openssl"], "a peer's own certificate must be current and meant for it", async () => {
  await using maker = await opensslCertificates();
  const by = await maker.issue("Root", { extensions: [AUTHORITY] });
  const namesake = await maker.issue("Root", { extensions: [AUTHORITY] });
  for (
    const [options, expected] of [
      [{ extensions: [CLIENT] }, /^accepted$/],
      [{ extensions: ["basicConstraints=CA:FALSE"] }, /^accepted$/],
      [{ extensions: [CLIENT], by: namesake }, /no valid signature from the list/],
      [{ extensions: [CLIENT], by: undefined }, /no valid signature/],
      [{ extensions: [CLIENT], flags: "-days -1" }, /^the client's certificate expired on 20/],
      [{ extensions: [CLIENT], flags: "-sha1" }, /SHA-1/],
      [{ extensions: ["extendedKeyUsage=serverAuth"] }, /not for clients/],
      [{ extensions: ["keyUsage=keyEncipherment"] }, /not for signing/],
      [{ extensions: [AUTHORITY] }, /CA:FALSE/],
      [{ extensions: ["1.2.3.4=critical,DER:05:00"] }, /critical extension/],
      [{ by: namesake }, /version 1|no valid signature/],
    ]
  ) assert.match(verdict([await maker.issue("alice", { by, ...options })], [by]), expected);

  const leaf = await maker.issue("alice", { by, extensions: [CLIENT] });
  assert.match(verdict([leaf], [by], "server"), /not for servers/);
  assert.equal(verdict([leaf], [namesake, by]), "accepted");
  assert.equal(verdict([leaf], [leaf]), "accepted");
  assert.match(verdict([leaf, by], []), /no valid signature/);
  assert.match(verdict([], [by]), /sent no certificate/);
  assert.equal(verdict([leaf, ...Array(9).fill(by)], [by]), "accepted");
  assert.match(verdict([leaf, ...Array(9).fill(by)], [namesake]), /no valid signature/);
  assert.match(verdict([leaf, ...Array(10).fill(by)], [by]), /more than 10/);
  assert.deepEqual(
    [by, namesake, { cert: rootCertificates[0] }]
      .map(({ cert }) => chainChecker({ authorities: [cert], peer: "server" }))
      .map((checker) => checker.involvesAuthority([der(leaf)])),
    [true, true, false],
  );

  const { now } = Date;
  Date.now = () => now() - 86_400_000;
  const early = verdict([leaf], [by]);
  Date.now = now;
  assert.match(early, /not valid until/);
});

testWith(["openssl"], "every issuer must be entitled to issue", async () => {
  await using maker = await opensslCertificates();
  for (
    const [rootOptions, middleOptions, expected] of [
      [{}, {}, /^accepted$/],
      [{ extensions: [] }, {}, /^accepted$/],
      [{ extensions: [`${AUTHORITY},pathlen:1`] }, {}, /^accepted$/],
      [{ extensions: [`${AUTHORITY},pathlen:0`] }, {}, /fewer authorities/],
      [{ extensions: ["basicConstraints=CA:FALSE"] }, {}, /not an authority/],
      [{ flags: "-days -1" }, {}, /^an issuer .* expired/],
      [{}, { flags: "-days -1" }, /^an issuer .* expired/],
      [{}, { extensions: [CLIENT] }, /not an authority/],
      [{}, { extensions: [AUTHORITY, "keyUsage=digitalSignature"] }, /not an authority/],
      [{}, { extensions: [AUTHORITY, "extendedKeyUsage=serverAuth"] }, /not for clients/],
    ]
  ) {
    const extensions = [AUTHORITY];
    const root = await maker.issue("Root", { extensions, ...rootOptions });
    const middle = await maker.issue("Middle", { by: root, extensions, ...middleOptions });
    const leaf = await maker.issue("alice", { by: middle, extensions: [CLIENT] });
    assert.match(verdict([leaf, root, middle], [root]), expected);
    assert.match(verdict([leaf], [root]), /no valid signature/);
  }
});

testWith(["openssl"], "a server is held to the path length of all but its root", async () => {
  await using maker = await opensslCertificates();
  const extensions = [`${AUTHORITY},pathlen:0`];
  const root = await maker.issue("Root", { extensions });
  const upper = await maker.issue("Upper", { by: root, extensions });
  const lower = await maker.issue("Lower", { by: upper, extensions });
  for (const [by, expected] of [[upper, /^accepted$/], [lower, /fewer authorities/]]) {
    const leaf = await maker.issue("a.test", { by, extensions: ["subjectAltName=DNS:a.test"] });
    assert.match(verdict([leaf, lower, upper], [root], "server"), expected);
  }
});

testWith(["openssl"], "name constraints bind the certificates below them", async () => {
  await using maker = await opensslCertificates();
  const constraints = "nameConstraints=critical,permitted;DNS:a.test,excluded;DNS:no.x.a.test," +
    "permitted;IP:10.0.0.0/255.0.0.0,permitted;email:a.test";
  const root = await maker.issue("Root", { extensions: [AUTHORITY, constraints] });
  const by = await maker.issue("Middle", { by: root, extensions: [AUTHORITY] });
  const inside = ["DNS:a.test", "DNS:*.A.test", "IP:10.1.2.3", "URI:spiffe://b/c", "alice"];
  const outside = ["DNS:ba.test", "DNS:a.test,DNS:b.test", "DNS:no.x.a.test", "DNS:*.x.a.test"];
  for (const name of [...inside, ...outside, "IP:11.0.0.1", "IP:::1", "email:a@b.test", "b.test"]) {
    const leaf = name.includes(":")
      ? await maker.issue("alice", { by, extensions: [`subjectAltName=${name}`] })
      : await maker.issue(name, { by, extensions: [CLIENT] });
    const expected = inside.includes(name) ? /^accepted$/ : /name constraints/;
    assert.match(verdict([leaf, by], [root]), expected, name);
  }
});

testWith(["openssl"], "they bind a server's common name where it stands for the host", async () => {
  await using maker = await opensslCertificates();
  const extensions = [AUTHORITY, "nameConstraints=critical,permitted;DNS:a.test"];
  const by = await maker.issue("Root", { extensions });
  for (
    const [name, host, expected] of [
      ["db.a.test", "db.a.test", /^accepted$/],
      ["b.test", "b.test", /name constraints/],
      ["*.b.test", "db.b.test", /name constraints/],
      ["b.test", "10.0.0.1", /^accepted$/],
      ["b.test", undefined, /^accepted$/],
    ]
  ) {
    const leaf = await maker.issue(name, { by, extensions: ["subjectAltName=IP:10.0.0.1"] });
    assert.match(verdict([leaf], [by], "server", host), expected, `${name} as ${host}`);
  }
});

testWith(["openssl"], "the signatures that authorities use are understood", async () => {
  await using maker = await opensslCertificates();
  const pss = "-sigopt rsa_padding_mode:pss -sigopt rsa_pss_saltlen:digest";
  const curve = (name) => `ec -pkeyopt ec_paramgen_curve:${name}`;
  const verdicts = {};
  for (
    const [algorithm, ...variants] of [
      ["rsa:2048", "-sha256", "-sha384", "-sha512", `-sha256 ${pss}`, `-sha512 ${pss}`],
      [curve("P-256"), "-sha256", "-sha384", "-sha512"],
      [curve("P-384"), "-sha256", "-sha384", "-sha512"],
      [curve("P-521"), "-sha256", "-sha384", "-sha512"],
      ["ed25519", ""],
    ]
  ) {
    const by = await maker.issue("Root", { algorithm, extensions: [AUTHORITY] });
    for (const flags of variants) {
      const leaf = await maker.issue("alice", { by, flags, extensions: [CLIENT] });
      verdicts[`${algorithm} ${flags}`] = verdict([leaf], [by]);
    }
  }
  assert.deepEqual(Object.entries(verdicts).filter(([, said]) => said !== "accepted"), []);
});

testWith(
  ["openssl"],
  "a certificate with a byte changed, added or missing is refused",
  async () => {
    await using maker = await opensslCertificates();
    const by = await maker.issue("Root", { algorithm: "ed25519", extensions: [AUTHORITY] });
    const bytes = [...der(await maker.issue("alice", { by, extensions: [CLIENT] }))];
    assert.equal(verdict([Uint8Array.from(bytes)], [by]), "accepted");
    for (
      const changed of [
        [...bytes, 0, 0],
        [0x30, 0x83, 0, ...bytes.slice(2)],
        ...bytes.flatMap((byte, at) => [bytes.with(at, byte ^ 1), bytes.slice(0, at)]),
      ]
    ) assert.match(verdict([Uint8Array.from(changed)], [by]), /the client's certificate/);
  },
);

testWith(["openssl"], "P-521 with SHA-256 is checked, not taken on trust", async () => {
  await using maker = await opensslCertificates();
  const options = { algorithm: "ec -pkeyopt ec_paramgen_curve:P-521", extensions: [AUTHORITY] };
  const [by, namesake] = [await maker.issue("Root", options), await maker.issue("Root", options)];
  const leaf = der(await maker.issue("alice", { by, extensions: [CLIENT] }));
  assert.equal(verdict([leaf], [by]), "accepted");
  assert.match(verdict([leaf], [namesake]), /no valid signature/);
  for (const at of [leaf.indexOf("alice"), leaf.length - 100, leaf.length - 1]) {
    assert.match(verdict([leaf.with(at, leaf[at] ^ 1)], [by]), /no valid signature/);
  }
});

Deno.test("every public root can be an authority, and a damaged one is named", () => {
  const trust = { peer: "server", option: "caCerts", verify };
  assert.throws(
    () => chainChecker({ ...trust, authorities: rootCertificates }).check([]),
    /sent no/,
  );
  const damaged = rootCertificates[0].replace(/\n.{40}/, "\n");
  assert.throws(() => chainChecker({ ...trust, authorities: [damaged] }), /caCerts holds a dam/);
});
