// No test here touches the machine's own stores. Each gives the code a root, a home and a PATH in a
// temporary directory, and that PATH holds only the programs that the test puts there.
import assert from "node:assert/strict";
import { X509Certificate } from "node:crypto";
import { join } from "node:path";
import { createCertificateAuthority } from "@plinth/kit/cert";
import { changeStores } from "../../cert/command/_trust.ts";
import { temporaryDirectory } from "../support/files.ts";
import { findProgram, run, succeed, testWith } from "../support/programs.ts";
import { foreignAuthority } from "./_openssl.ts";
import { algorithm, MAIN, readFiles, writeFiles } from "./_support.ts";

const ca = await createCertificateAuthority({ name: "Test", algorithm });
const leaf = (await ca.issue({ hosts: "localhost", algorithm })).certificate;
const { raw, fingerprint, fingerprint256 } = new X509Certificate(ca.certificate);
const THUMBPRINT = fingerprint.replaceAll(":", "");
const NAME = `plinth-${fingerprint256.replaceAll(":", "").slice(0, 16)}`;

async function sandbox(...directories) {
  const temporary = await temporaryDirectory();
  const root = temporary.path;
  // A shell would make several commands of this name.
  const home = join(root, "it's $(my); home");
  const env = { HOME: home, PATH: join(root, "bin"), XDG_DATA_HOME: "", SystemRoot: root };
  for (const path of [home, env.PATH, ...directories.map((path) => join(root, path))]) {
    await Deno.mkdir(path, { recursive: true });
  }
  const printed = [];
  const log = join(root, "log");
  return {
    ...temporary,
    home,
    printed,
    /** Puts the real programs on the PATH. */
    allow(...names) {
      for (const name of names) Deno.symlinkSync(findProgram(name), join(env.PATH, name));
    },
    /** Puts a program there that notes its arguments and then runs `script`. */
    standIn(name, script = "", directory = env.PATH) {
      const source = `#!/bin/sh\necho "${name} $*" >> "${log}"\n${script}\n`;
      Deno.writeTextFileSync(join(directory, name), source, { mode: 0o755 });
    },
    /** What the stand-ins have run since the last call. */
    calls() {
      const text = readFiles(root).log ?? "";
      Deno.writeTextFileSync(log, "");
      return text.replaceAll(root, "").replace(/\S*plinth-cert-\S+/g, "FILE").split("\n").slice(
        0,
        -1,
      );
    },
    change(action, store, machine) {
      machine = { os: "linux", root, isSuperuser: true, env: (name) => env[name], ...machine };
      const print = (line) => printed.push(line);
      return changeStores({ action, stores: [store].flat(), machine, print }, new Uint8Array(raw));
    },
    command: (line, flags = "-A") =>
      run("deno", ["run", "-q", flags, MAIN, ...line.split(" ")], { cwd: root, env }),
  };
}

async function makeDatabase(directory) {
  await Deno.mkdir(directory, { recursive: true });
  await succeed("certutil", ["-d", `sql:${directory}`, "-N", "--empty-password"]);
}

const listDatabase = (directory) => succeed("certutil", ["-d", `sql:${directory}`, "-L"]);

testWith(["update-ca-certificates", "openssl"], "Debian's store gains and loses it", async () => {
  await using box = await sandbox("usr/local/share/ca-certificates", "certs", "shipped", "hooks");
  const path = (name) => join(box.path, name);
  const other = await createCertificateAuthority({ name: "Other", algorithm });
  writeFiles(box.path, { "conf": "other.crt\n", "shipped/other.crt": other.certificate, leaf });
  box.allow("install", "rm");
  box.standIn(
    "update-ca-certificates",
    `exec ${findProgram("update-ca-certificates")} --certsconf ${path("conf")} ` +
      `--certsdir ${path("shipped")} --localcertsdir ${path("usr/local/share/ca-certificates")} ` +
      `--etccertsdir ${path("certs")} --hooksdir ${path("hooks")} "$@"`,
  );
  const verify = ["verify", "-no-CAfile", "-no-CAstore", "-CApath", path("certs"), path("leaf")];
  const bundle = () => readFiles(path("certs"))["ca-certificates.crt"];

  for (const _again of [false, true]) await box.change("install", "system");
  assert.equal((await run("openssl", verify)).code, 0);
  assert.equal(bundle(), other.certificate + ca.certificate);

  for (const _again of [false, true]) await box.change("uninstall", "system");
  assert.match((await run("openssl", verify)).stderr, /unable to get local issuer/);
  assert.equal(bundle(), other.certificate);
  assert(![...Deno.readDirSync(path("certs"))].some(({ name }) => name.includes(NAME)));
});

testWith(["certutil"], "the command changes every NSS store in a home", async () => {
  await using box = await sandbox();
  box.allow("certutil");
  const stores = [".local/share/pki/nssdb", ".mozilla/firefox/a.default", ".mozilla/firefox/b c"]
    .map((path) => join(box.home, path));
  for (const store of stores) await makeDatabase(store);
  writeFiles(join(box.home, ".mozilla/firefox"), { "profiles.ini": "" });
  // A colleague has only the certificate, and may have saved it from Windows.
  writeFiles(join(box.path, "ca"), { "ca-cert.pem": `\ufeff${ca.certificate}` });

  for (const _again of [false, true]) {
    const { code, stdout, stderr } = await box.command("--ca ca --install --store browsers");
    assert.equal(code, 0, stderr);
    assert.match(stderr, /^cert: warning: .*can pose as any site.*--permit/);
    assert.equal(stdout.match(/^\$ certutil -d 'sql:.*' -A -t C,, .*\nAdded to /gm).length, 3);
  }
  for (const store of stores) {
    assert.deepEqual((await listDatabase(store)).match(/plinth-\w+ +C,,/g).length, 1);
  }
  for (const expected of [/no longer in/g, /is not in/g]) {
    const { stdout, stderr } = await box.command("--ca ca --uninstall --store browsers");
    assert.equal(stdout.match(expected)?.length, 3, stderr);
  }
  for (const store of stores) assert.doesNotMatch(await listDatabase(store), /plinth/);
});

testWith(["certutil"], "a Chromium that has no store yet is given one", async () => {
  await using box = await sandbox();
  box.allow("certutil", "mkdir");
  await box.change("install", "browsers");
  assert.equal(box.printed[0], "Found no browser with a store of its own.");
  box.standIn("chromium");
  await box.change("uninstall", "browsers");
  assert.deepEqual([...Deno.readDirSync(box.home)], []);
  await box.change("install", "browsers");
  assert((await listDatabase(join(box.home, ".pki/nssdb"))).includes(NAME));
});

Deno.test("each other Linux gets its own commands, through sudo", async () => {
  const systems = {
    "/etc/pki/ca-trust/source/anchors": "update-ca-trust extract",
    "/etc/ca-certificates/trust-source/anchors": "trust extract-compat",
    "/etc/pki/trust/anchors": "update-ca-certificates",
  };
  for (const [directory, update] of Object.entries(systems)) {
    await using box = await sandbox(directory);
    box.standIn("sudo");
    const copy = `${directory}/${NAME}.crt`;
    await box.change("install", "system", { isSuperuser: false });
    assert.deepEqual(box.calls(), [`sudo install -m 644 FILE ${copy}`, `sudo ${update}`]);
    await box.change("uninstall", "system", { isSuperuser: false });
    assert.deepEqual(box.calls(), [`sudo rm -f ${copy}`, `sudo ${update}`]);
  }
});

Deno.test("macOS gets its commands", async () => {
  await using box = await sandbox();
  const mac = { os: "darwin", isSuperuser: false };
  const keychain = "/Library/Keychains/System.keychain";
  const find = `security find-certificate -a -Z ${keychain}`;
  box.standIn("sudo");
  box.standIn("security", "echo SHA-1 hash: 00");
  await box.change("uninstall", "system", mac);
  assert.deepEqual(box.calls(), [find]);
  await box.change("install", "system", mac);
  assert.deepEqual(box.calls(), [
    `sudo security add-trusted-cert -d -r trustRoot -k ${keychain} FILE`,
  ]);
  box.standIn("security", `echo SHA-1 hash: ${THUMBPRINT}`);
  await box.change("uninstall", "system", mac);
  assert.deepEqual(box.calls(), [
    find,
    "sudo security remove-trusted-cert -d FILE",
    `sudo security delete-certificate -Z ${THUMBPRINT} ${keychain}`,
  ]);
});

Deno.test("Windows gets its commands, from its own certutil", async () => {
  await using box = await sandbox("System32");
  const windows = { os: "windows", isSuperuser: false };
  box.standIn("certutil.exe", "", join(box.path, "System32"));
  for (const action of ["install", "uninstall"]) {
    await box.change(action, ["system", "browsers"], windows);
  }
  assert.deepEqual(box.calls(), [
    "certutil.exe -user -addstore Root FILE",
    `certutil.exe -user -store Root ${THUMBPRINT}`,
    `certutil.exe -user -delstore Root ${THUMBPRINT}`,
  ]);
});

Deno.test("what is missing or fails is named, and the other stores are still changed", async () => {
  await using box = await sandbox();
  const install = (machine) => box.change("install", ["system", "browsers"], machine);
  writeFiles(join(box.home, ".pki/nssdb"), { "cert9.db": "" });
  await assert.rejects(install(), /no trust store of a known kind.*; .*certutil.*libnss3-tools/);

  await Deno.mkdir(join(box.path, "usr/local/share/ca-certificates"), { recursive: true });
  for (const name of ["certutil", "install"]) box.standIn(name);
  await assert.rejects(install(), /needs update-ca-certificates.*the package ca-certificates$/);
  await assert.rejects(install({ isSuperuser: false }), /needs sudo.*run this as root/);
  assert.deepEqual(box.calls().map((line) => line.split(" ")[0]), ["certutil", "certutil"]);

  box.standIn("sudo", "echo 'me is not in the sudoers file.' >&2; exit 1");
  await assert.rejects(install({ isSuperuser: false }), /sudo install ended with 1: me is not in/);
  assert.match(box.printed.join("\n"), /^\$ sudo install -m 644 /m);
});

testWith(["openssl"], "the command installs only a root's own certificate", async () => {
  await using box = await sandbox();
  writeFiles(join(box.home, ".pki/nssdb"), { "cert9.db": "" });
  box.standIn("certutil", `${findProgram("cp")} "$9" "${box.path}/given"`);
  const install = async (pem, flags) => {
    writeFiles(join(box.path, "ca"), { "ca-cert.pem": pem });
    return await box.command("--ca ca --install --store browsers", flags);
  };
  const middle = await foreignAuthority({ issuer: ca });
  const old = { name: "Old", algorithm, notBefore: "2020-01-01", days: 1 };
  const cases = [
    [leaf, "-A", /is not an authority's certificate/],
    [middle.certificate, "-A", /is an intermediate/],
    [(await createCertificateAuthority(old)).certificate, "-A", /expired on 2020-01-01/],
    [ca.certificate, "-RW", /--install needs --allow-env --allow-run --allow-sys=uid, or -A/],
  ];
  for (const [pem, flags, message] of cases) {
    const { code, stderr } = await install(pem, flags);
    assert.match(stderr, message);
    assert.deepEqual([code, box.calls()], [1, []]);
  }
  await install(ca.privateKey + ca.certificate);
  assert.equal(readFiles(box.path).given, ca.certificate);
});

Deno.test("--install makes an authority if there is none, and --uninstall does not", async () => {
  await using box = await sandbox();
  assert.match((await box.command("--ca ca --uninstall")).stderr, /There is no ca\/ca-cert.pem/);
  const { code, stdout, stderr } = await box.command(
    "--ca ca --install --store browsers --permit a",
  );
  assert.deepEqual([code, stderr], [0, ""]);
  assert.match(stdout, /^Made a new authority/);
});
