import assert from "node:assert/strict";
import { join } from "node:path";
import { loadOrCreateCert, type TlsPair } from "@plinth/kit/cert";
import { temporaryDirectory } from "../support/files.ts";
import { run } from "../support/programs.ts";
import { assertAccepts, deno } from "./_clients.ts";
import {
  algorithm,
  asFiles,
  assertMatch,
  assertPrivate,
  LOAD,
  MAIN,
  readFiles,
  runPreloaded,
} from "./_support.ts";

const options = { hosts: "localhost", algorithm };

/** Kills a child after its first change to the disk, then its second, and so on until it ends. */
async function crashEverywhere(
  start: (path: string, env: Record<string, string>) => ReturnType<typeof run>,
  check: (path: string, files: Record<string, string>) => Promise<void>,
): Promise<Set<string>> {
  const states = new Set<string>();
  for (let step = 1;; step++) {
    await using directory = await temporaryDirectory();
    const { code, stderr } = await start(directory.path, { TEST_KILL_AFTER: `${step}` });
    if (code === 0) return states;
    assert.equal(code, 137, stderr);
    const files = readFiles(directory.path);
    const names = Object.keys(files).sort();
    for (const name of names) if (name.includes("key")) assertPrivate(join(directory.path, name));
    states.add(names.filter((name) => !name.startsWith(".")).join(" "));
    await check(directory.path, files);
  }
}

const CHANGES = [
  ["its first pair", undefined, ["", "key.pem", "cert.pem key.pem"]],
  ["a renewal", { ...options, hosts: "old.test" }, ["cert.pem key.pem"]],
  ["a change of key", { ...options, algorithm: "p-384" }, [
    "cert.pem key.pem",
    "cert.pem",
    "",
    "key.pem",
  ]],
];

for (const [change, before, expected] of CHANGES) {
  Deno.test(`loadOrCreateCert() survives SIGKILL at each step of ${change}`, async () => {
    const states = await crashEverywhere(async (path, env) => {
      if (before) await loadOrCreateCert(path, before);
      return await runPreloaded(LOAD, [path, JSON.stringify(options)], env);
    }, async (path, files) => {
      if (files["key.pem"] && files["cert.pem"]) assertMatch(files["key.pem"], files["cert.pem"]);
      const { tls } = await loadOrCreateCert(path, options);
      await assertAccepts(deno, tls, tls.cert, "localhost");
      const { ".cert.lock": _empty, ...after } = readFiles(path);
      assert.deepEqual(after, asFiles(tls));
    });
    assert.deepEqual([...states], expected);
  });
}

Deno.test("the command survives SIGKILL at each step of making an authority", async () => {
  const args = (
    path,
  ) => ["--ca", path, "-o", join(path, "out"), "-f", "--algorithm=p-256", "a.test"];
  const states = await crashEverywhere(
    // Five steps make the authority. The same code then writes the pair, as tested above.
    (path, env) => runPreloaded(MAIN, args(path), Number(env.TEST_KILL_AFTER) <= 5 ? env : {}),
    async (path, files) => {
      const { code, stderr } = await run("deno", ["run", "-RW", MAIN, ...args(path)]);
      assert.equal(code, 0, stderr);
      const after = readFiles(path);
      if (files["ca-key.pem"]) assert.equal(after["ca-key.pem"], files["ca-key.pem"]);
      const { "key.pem": key, "cert.pem": cert } = readFiles(join(path, "out"));
      await assertAccepts(deno, { key, cert }, after["ca-cert.pem"], "a.test");
    },
  );
  assert.deepEqual([...states], ["", "ca-key.pem", "ca-cert.pem ca-key.pem"]);
});

/** Starts a process for each set of options, lets them go together, and returns what all got. */
async function race(path: string, options: object[], rounds: number): Promise<TlsPair[]> {
  const children = options.map((one) =>
    new Deno.Command(Deno.execPath(), {
      args: ["run", "-qRW", LOAD, path, JSON.stringify(one), `${rounds}`],
      stdin: "piped",
      stdout: "piped",
      stderr: "piped",
    }).spawn()
  );
  for (const { stderr } of children) {
    const reader = stderr.getReader();
    await reader.read();
    reader.releaseLock();
  }
  await Promise.all(children.map(({ stdin }) => stdin.close()));
  const outputs = await Promise.all(children.map((child) => child.output()));
  return outputs.flatMap(({ code, stdout, stderr }) => {
    assert.equal(code, 0, new TextDecoder().decode(stderr));
    return new TextDecoder().decode(stdout).trim().split("\n").map((line) => JSON.parse(line));
  });
}

Deno.test("processes that start together all get the one pair that is on the disk", async () => {
  await using directory = await temporaryDirectory();
  const pairs = await race(directory.path, Array(4).fill({ hosts: "localhost" }), 1);
  assert.deepEqual(pairs.map(asFiles), Array(4).fill(readFiles(directory.path)));
});

Deno.test("processes that fight over a directory only ever get matching pairs", async () => {
  await using directory = await temporaryDirectory();
  const rivals = ["p-256", "p-384", "ed25519"].map((algorithm) => ({ hosts: "a", algorithm }));
  const pairs = await race(directory.path, rivals, 25);
  assert.equal(pairs.length, 75);
  for (const { key, cert } of pairs) assertMatch(key, cert);
  const files = readFiles(directory.path);
  assert.deepEqual(Object.keys(files).sort(), ["cert.pem", "key.pem"]);
  assertMatch(files["key.pem"], files["cert.pem"]);
});

Deno.test("calls in one process share a pair too", async () => {
  await using directory = await temporaryDirectory();
  const calls = Array.from({ length: 10 }, () => loadOrCreateCert(directory.path, options));
  const pairs = (await Promise.all(calls)).map(({ tls }) => asFiles(tls));
  assert.deepEqual(pairs, Array(10).fill(readFiles(directory.path)));
});

Deno.test("commands that start together share one authority, and one wins each directory", async () => {
  await using directory = await temporaryDirectory();
  const cwd = directory.path;
  const results = await Promise.all(
    ["a", "b", "b"].map((out) =>
      run("deno", ["run", "-RW", MAIN, "--ca=ca", "-o", out, "x"], { cwd })
    ),
  );
  assert.deepEqual(results.map(({ code }) => code).sort(), [0, 0, 1]);
  for (const out of ["a", "b"]) {
    const { "key.pem": key, "cert.pem": cert } = readFiles(join(cwd, out));
    await assertAccepts(deno, { key, cert }, readFiles(join(cwd, "ca"))["ca-cert.pem"], "x");
  }
});
