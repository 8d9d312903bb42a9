import { show } from "./_check.ts";

export function checkName(argument: string, name: unknown): string {
  if (typeof name === "string" && name !== "" && !name.includes("\0") && name.isWellFormed()) {
    return name;
  }
  throw new TypeError(`${argument} must be a non-empty string without NUL, got ${show(name)}`);
}

export function quoteName(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}
