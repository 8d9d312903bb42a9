import assert from "node:assert/strict";
import { createPrivateKey, createPublicKey, X509Certificate } from "node:crypto";
import { join } from "node:path";
import { CertError, type CertErrorCode, type TlsPair } from "@plinth/kit/cert";
import { projectPath } from "../support/files.ts";
import { run, type RunResult } from "../support/programs.ts";

export const DAY = 86_400_000;
export const MAIN = projectPath("cert", "main.ts");
export const LOAD = projectPath("tests", "cert", "_load.ts");

/** The quickest type of key, for tests that are about something else. */
export const algorithm = "p-256";

/** Makes `Date.now()` stand at `time` until the end of a `using` block. */
export function clockAt(time: number | string): Disposable {
  const { now } = Date;
  Date.now = () => new Date(time).getTime();
  return { [Symbol.dispose]: () => void (Date.now = now) };
}

/** For `assert.rejects` and `assert.throws`. */
export function certError(code: CertErrorCode, message: RegExp): (error: unknown) => true {
  return (error) => {
    assert(error instanceof CertError, String(error));
    assert.equal(error.name, "CertError");
    assert.equal(error.code, code);
    assert.match(error.message, message);
    return true;
  };
}

/** The texts of all files in a directory, by name. */
export function readFiles(directory: string): Record<string, string> {
  return Object.fromEntries(
    [...Deno.readDirSync(directory)].filter(({ isFile }) => isFile)
      .map(({ name }) => [name, Deno.readTextFileSync(join(directory, name))]),
  );
}

export function writeFiles(directory: string, files: Record<string, string>): void {
  Deno.mkdirSync(directory, { recursive: true });
  for (const [name, text] of Object.entries(files)) {
    Deno.writeTextFileSync(join(directory, name), text);
  }
}

export function asFiles({ key, cert }: TlsPair): Record<string, string> {
  return { "key.pem": key, "cert.pem": cert };
}

export function assertMatch(key: string, certificate: string): void {
  assert.deepEqual(
    createPublicKey(createPrivateKey(key)).export({ format: "jwk" }),
    new X509Certificate(certificate).publicKey.export({ format: "jwk" }),
  );
}

export function assertPrivate(path: string): void {
  if (Deno.build.os !== "windows") assert.equal(Deno.statSync(path).mode & 0o777, 0o600);
}

/** Runs a script under `_preload.ts`, which `env` steers. */
export function runPreloaded(
  script: string,
  args: string[],
  env: Record<string, string>,
): Promise<RunResult> {
  const preload = projectPath("tests", "cert", "_preload.ts");
  return run("deno", ["run", "-qA", "--preload", preload, script, ...args], { env });
}
