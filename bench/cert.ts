// Each contender has a process of its own, because they bring different versions of one library.
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { X509Certificate } from "node:crypto";
import { once } from "node:events";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { interleave, report } from "./_measure.ts";
import { type Algorithm, CONTENDERS } from "./cert/contenders.ts";

/** RSA is the default of both. Each count makes a round last half a second or more. */
const ROWS = [
  { title: "An RSA 2048 key and certificate, warm", algorithm: "rsa", count: 8 },
  { title: "A P-256 key and certificate, warm", algorithm: "p-256", count: 400 },
] as const;

/** Throws unless a certificate is the one that every contender was asked for. */
function check(pem: string, algorithm: Algorithm): void {
  const certificate = new X509Certificate(pem);
  assert(certificate.verify(certificate.publicKey));
  assert.equal(certificate.subject, "C=NL\nO=Example Company\nCN=localhost");
  assert.equal(certificate.subjectAltName, "DNS:localhost, IP Address:127.0.0.1, DNS:*.local.lan");
  const { modulusLength, namedCurve } = certificate.publicKey.asymmetricKeyDetails;
  assert.equal(modulusLength ?? namedCurve, algorithm === "rsa" ? 2048 : "prime256v1");
}

function start(
  name: string,
  algorithm: Algorithm,
): { time(count: number): Promise<number> } & AsyncDisposable {
  const [config, script] = ["deno.json", "cert/child.ts"].map((f) => join(import.meta.dirname, f));
  const args = ["run", "-A", `--config=${config}`, script, name, algorithm];
  const child = spawn(Deno.execPath(), args, { stdio: ["pipe", "pipe", "inherit"] });
  const exited = once(child, "exit");
  const answers = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  return {
    async time(count) {
      child.stdin.write(`${count}\n`);
      const { milliseconds, certificate } = JSON.parse((await answers.next()).value);
      check(certificate, algorithm);
      return milliseconds;
    },
    async [Symbol.asyncDispose]() {
      child.stdin.end();
      await exited;
    },
  };
}

async function first(name: string): Promise<number> {
  await using child = start(name, "p-256");
  return await child.time(1);
}

for (const { title, algorithm, count } of ROWS) {
  await using plinth = start("plinth", algorithm);
  await using selfsigned = start("selfsigned", algorithm);
  const samples = await interleave({
    plinth: () => plinth.time(count),
    selfsigned: () => selfsigned.time(count),
  }, { warmups: 1 });
  report(title, samples, { format: (ms) => `${ms.toFixed(2)} ms` });
}

report(
  "The first P-256 certificate of a process, with loading",
  await interleave({ plinth: () => first("plinth"), selfsigned: () => first("selfsigned") }),
);

const contenders = [await CONTENDERS.selfsigned(), await CONTENDERS.plinth()];
for (const generate of [...contenders, ...contenders]) check(await generate("p-256"), "p-256");
console.log("\nBoth work in one process, with selfsigned imported first.");
