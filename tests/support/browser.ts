import { type Browser, chromium } from "playwright-core";
import { findProgram } from "./programs.ts";

const executablePath = Deno.env.get("CHROMIUM") ??
  ["chromium", "chromium-browser", "google-chrome"].map(findProgram).find(Boolean);

/** Starts headless Chromium, for `await using`. */
export function launchBrowser(
  { args = [], env }: { args?: string[]; env?: Record<string, string> } = {},
): Promise<Browser> {
  return chromium.launch({
    executablePath,
    args: ["--disable-gpu", "--disable-quic", ...args],
    env: { ...Deno.env.toObject(), ...env },
  });
}

/** Registers a test that needs Chromium. Without it the test is skipped, and its name says so. */
export function browserTest(name: string, fn: Deno.TestDefinition["fn"]): void {
  if (executablePath) Deno.test(name, fn);
  else Deno.test(`${name} (skipped: needs chromium)`, { ignore: true }, fn);
}
