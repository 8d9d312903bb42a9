import { join } from "node:path";

/** A path inside the checkout. */
export function projectPath(...parts: string[]): string {
  return join(import.meta.dirname, "..", "..", ...parts);
}

/** A new, empty directory that is removed at the end of an `await using` block. */
export async function temporaryDirectory(): Promise<{ path: string } & AsyncDisposable> {
  const path = await Deno.makeTempDir({ prefix: "plinth-" });
  return { path, [Symbol.asyncDispose]: () => Deno.remove(path, { recursive: true }) };
}
