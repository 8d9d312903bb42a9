import assert from "node:assert/strict";
import { join } from "node:path";
import { createCertificateAuthority, generateSelfSignedCert, type TlsPair } from "@plinth/kit/cert";
import { browserTest, launchBrowser } from "../support/browser.ts";
import { temporaryDirectory } from "../support/files.ts";
import { findProgram, run, succeed, testWith } from "../support/programs.ts";
import { serve } from "./_clients.ts";
import { foreignPair, server } from "./_openssl.ts";
import { algorithm, MAIN, readFiles } from "./_support.ts";

const PROGRAMS = ["certutil", "openssl"];
const hosts = ["*.app.test", "127.0.0.1", "bücher.test"];

const ONLY_LOOPBACK = [
  "--no-proxy-server",
  "--host-resolver-rules=MAP *.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
];

type Visit = (tls: TlsPair, host: string) => Promise<string>;

function test(name: string, fn: () => Promise<void>): void {
  if (PROGRAMS.every(findProgram)) browserTest(name, fn);
  else testWith(PROGRAMS, name, fn);
}

/** Runs Chromium with full verification, on a trust store of its own in a temporary home. */
async function withChromium(
  trusted: { authorities?: string[]; servers?: string[] },
  work: (visit: Visit) => Promise<void>,
): Promise<void> {
  await using home = await temporaryDirectory();
  const store = join(home.path, ".pki", "nssdb");
  await Deno.mkdir(store, { recursive: true });
  const certutil = async (args: string[], input?: string) => {
    const { code, stderr } = await run("certutil", ["-d", `sql:${store}`, ...args], { input });
    assert.equal(code, 0, stderr);
  };
  await certutil(["-N", "--empty-password"]);
  for (const [trust, list = []] of [["C,,", trusted.authorities], ["P,,", trusted.servers]]) {
    for (const pem of list) {
      await certutil(["-A", "-a", "-t", trust, "-n", crypto.randomUUID()], pem);
    }
  }

  await using browser = await launchBrowser({
    args: ONLY_LOOPBACK,
    env: { HOME: home.path, XDG_DATA_HOME: join(home.path, "data") },
  });
  await work(async (tls, host) => {
    await using server = serve(tls);
    await using page = await browser.newPage();
    return await (await page.goto(`https://${host}:${server.addr.port}`)).text();
  });
}

test("Chromium accepts RSA, P-256 and P-384, self-signed and issued, for their hosts", async () => {
  const made = await Promise.all(["rsa", "p-256", "p-384"].map(async (algorithm) => ({
    ca: await createCertificateAuthority({ name: algorithm, algorithm }),
    selfSigned: await generateSelfSignedCert({ hosts, algorithm, company: algorithm }),
    algorithm,
  })));
  await withChromium({
    authorities: made.map(({ ca }) => ca.certificate),
    servers: made.map(({ selfSigned }) => selfSigned.certificate),
  }, async (visit) => {
    for (const { ca, selfSigned, algorithm } of made) {
      assert.equal(await visit(selfSigned.tls, "www.app.test"), "hello");
      assert.equal(await visit((await ca.issue({ hosts, algorithm })).tls, "127.0.0.1"), "hello");
    }
    const { tls } = await made[0].ca.issue({ hosts, algorithm });
    assert.equal(await visit(tls, "bücher.test"), "hello");
    await assert.rejects(visit(tls, "other.test"), /ERR_CERT_COMMON_NAME_INVALID/);

    const stranger = await generateSelfSignedCert({ hosts, algorithm });
    await assert.rejects(visit(stranger.tls, "127.0.0.1"), /ERR_CERT_AUTHORITY_INVALID/);

    // The docs say so; if this starts to pass, they and the command's warning have to change.
    const edwards = await made[0].ca.issue({ hosts, algorithm: "ed25519" });
    await assert.rejects(visit(edwards.tls, "127.0.0.1"), /ERR_SSL_/);
  });
});

test("Chromium holds an authority to its constraints", async () => {
  const names = await createCertificateAuthority({ name: "Names", permittedHosts: "app.test" });
  const ips = await createCertificateAuthority({ name: "IPs", permittedHosts: "127.0.0.0/8" });
  await withChromium({ authorities: [names.certificate, ips.certificate] }, async (visit) => {
    for (const [ca, host] of [[names, "www.app.test"], [ips, "127.0.0.1"]]) {
      assert.equal(await visit((await ca.issue({ hosts: host, algorithm })).tls, host), "hello");
    }
    const forge = (name) => foreignPair({ issuer: names, extensions: server(name) });
    assert.equal(await visit(await forge("DNS:app.test"), "app.test"), "hello");
    await assert.rejects(visit(await forge("DNS:other.test"), "other.test"), /ERR_CERT_/);
    await assert.rejects(visit(await forge("IP:127.0.0.1"), "127.0.0.1"), /ERR_CERT_/);
  });
});

test("Chromium trusts an authority from --install until --uninstall", async () => {
  await using home = await temporaryDirectory();
  const env = { HOME: home.path, XDG_DATA_HOME: join(home.path, "data") };
  const cert = (...args) =>
    succeed("deno", ["run", "-qA", MAIN, "--ca=ca", "--store=browsers", ...args], {
      cwd: home.path,
      env,
    });
  const visit = async () => {
    const { "key.pem": key, "cert.pem": cert } = readFiles(home.path);
    await using server = serve({ key, cert });
    await using browser = await launchBrowser({ args: ONLY_LOOPBACK, env });
    const page = await browser.newPage();
    return await (await page.goto(`https://127.0.0.1:${server.addr.port}`)).text();
  };
  await cert("--install", "--permit=127.0.0.1", "--algorithm=p-256", "127.0.0.1");
  assert.equal(await visit(), "hello");
  await cert("--uninstall");
  await assert.rejects(visit(), /ERR_CERT_AUTHORITY_INVALID/);
});
