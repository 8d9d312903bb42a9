import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";

/** The full path of an outside program, or `undefined`. Servers often live off a user's PATH. */
export function findProgram(name: string): string | undefined {
  return [...(Deno.env.get("PATH") ?? "").split(delimiter), "/usr/sbin", "/usr/local/sbin"]
    .map((directory) => join(directory, name))
    .find((path) => existsSync(path));
}

/** Registers a test that needs outside programs. Without them it is skipped, and its name says so. */
export function testWith(programs: string[], name: string, fn: Deno.TestDefinition["fn"]): void {
  const missing = programs.filter((program) => !findProgram(program));
  if (missing.length === 0) Deno.test(name, fn);
  else Deno.test(`${name} (skipped: needs ${missing.join(", ")})`, { ignore: true }, fn);
}

export interface RunOptions {
  cwd?: string;
  env?: Record<string, string>;
  input?: string | Uint8Array;
  /** The program is killed after this long. */
  timeout?: number;
}

export interface RunResult {
  code: number;
  stdout: string;
  stderr: string;
}

/** Runs a program to its end. `"deno"` is the running executable. */
export async function run(
  program: string,
  args: string[],
  { cwd, env, input, timeout = 120_000 }: RunOptions = {},
): Promise<RunResult> {
  const child = new Deno.Command(
    program === "deno" ? Deno.execPath() : findProgram(program) ?? program,
    {
      args,
      cwd,
      env: { NO_COLOR: "1", ...env },
      stdin: input === undefined ? "null" : "piped",
      stdout: "piped",
      stderr: "piped",
    },
  ).spawn();
  const timer = setTimeout(() => child.kill("SIGKILL"), timeout);
  const [{ code, stdout, stderr }] = await Promise.all([
    child.output(),
    input !== undefined && new Blob([input]).stream().pipeTo(child.stdin),
  ]).finally(() => clearTimeout(timer));
  const decoder = new TextDecoder();
  return { code, stdout: decoder.decode(stdout), stderr: decoder.decode(stderr) };
}

/** Runs a program that has to exit with 0, and returns what it printed. */
export async function succeed(
  program: string,
  args: string[],
  options?: RunOptions,
): Promise<string> {
  const { code, stdout, stderr } = await run(program, args, options);
  assert.equal(code, 0, `${program} ${args.join(" ")}\n${stdout}${stderr}`);
  return stdout;
}
