// Each contender has a process of its own, because they bring different versions of one library.
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { X509Certificate } from "node:crypto";
import { once } from "node:events";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { interleave, report } from "./_measure.ts";
import { CONTENDERS } from "./cert/contenders.ts";

const BATCH = 100;

/** Throws unless a certificate is the one that every contender was asked for. */
function check(pem: string): void {
  const certificate = new X509Certificate(pem);
  assert(certificate.verify(certificate.publicKey));
  assert.equal(certificate.subject, "C=NL\nO=Example Company\nCN=localhost");
  assert.equal(certificate.subjectAltName, "DNS:localhost, IP Address:127.0.0.1, DNS:*.local.lan");
  assert.equal(certificate.publicKey.export({ format: "jwk" }).crv, "P-256");
}

function start(name: string): { time(count: number): Promise<number> } & AsyncDisposable {
  const [config, script] = ["deno.json", "cert/child.ts"].map((f) => join(import.meta.dirname, f));
  const child = spawn(Deno.execPath(), ["run", "-A", `--config=${config}`, script, name], {
    stdio: ["pipe", "pipe", "inherit"],
  });
  const exited = once(child, "exit");
  const answers = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  return {
    async time(count) {
      child.stdin.write(`${count}\n`);
      const { milliseconds, certificate } = JSON.parse((await answers.next()).value);
      check(certificate);
      return milliseconds;
    },
    async [Symbol.asyncDispose]() {
      child.stdin.end();
      await exited;
    },
  };
}

async function first(name: string): Promise<number> {
  await using child = start(name);
  return await child.time(1);
}

{
  await using plinth = start("plinth");
  await using selfsigned = start("selfsigned");
  report(
    "A P-256 key and certificate, warm",
    await interleave({
      plinth: () => plinth.time(BATCH),
      selfsigned: () => selfsigned.time(BATCH),
    }),
    { targets: { selfsigned: 1.5 }, format: (ms) => `${ms.toFixed(2)} ms` },
  );
}

report(
  "The first P-256 certificate of a process, with loading",
  await interleave({ plinth: () => first("plinth"), selfsigned: () => first("selfsigned") }),
);

const contenders = [await CONTENDERS.selfsigned(), await CONTENDERS.plinth()];
for (const generate of [...contenders, ...contenders]) check(await generate());
console.log("\nBoth work in one process, with selfsigned imported first.");
