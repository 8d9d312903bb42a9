// deno-lint-ignore no-import-prefix -- a script that imports this module by path has no import map
import type * as x509 from "npm:@peculiar/x509@^3.1.0";

export type Library = typeof x509;
export type X509Certificate = x509.X509Certificate;

let library: Library | undefined;

/** The X.509 library. It is slow to load and needs a patched `Reflect`, so it comes on first use. */
export async function loadLibrary(): Promise<Library> {
  if (!library) {
    await importPackage("reflect-metadata", "^0.2.2");
    library = await importPackage("@peculiar/x509", "^3.1.0") as Library;
  }
  return library;
}

/**
 * The specifier is computed so that Deno cannot see it: one npm import anywhere in a program's
 * graph makes Deno download every locked package at start. `_dependencies.ts` has the visible twin.
 */
async function importPackage(name: string, range: string): Promise<unknown> {
  const specifier = `npm:${name}@${range}`;
  try {
    return await import(specifier);
  } catch (error) {
    // Code that was installed with npm knows its dependencies by their bare names only.
    return await import(name).catch((bareError) => {
      throw new Error(
        `Cannot load ${specifier}, which certificates need: where it cannot be downloaded on ` +
          `first use, install it beforehand or compile with --include ${specifier}`,
        { cause: new AggregateError([error, bareError]) },
      );
    });
  }
}
