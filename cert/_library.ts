// deno-lint-ignore-file no-import-prefix -- a script that imports this by path has no import map

import type * as x509 from "npm:@peculiar/x509@^3.1.0";
import type * as asn1js from "npm:asn1js@^4.1.0";
import type * as pkijs from "npm:pkijs@^4.0.1";

export type Library = typeof x509;
export type X509Certificate = x509.X509Certificate;

/** The library's default of 10,000 elements is less than a long list of hosts can need. */
export const PARSE_OPTIONS = { berOptions: { maxNodes: 100_000 } };

let library: Library | undefined;

/** The X.509 library. It is slow to load and needs a patched `Reflect`, so it comes on first use. */
export async function loadLibrary(): Promise<Library> {
  if (!library) {
    await importPackage("reflect-metadata", "^0.2.2");
    library = await importPackage("@peculiar/x509", "^3.1.0") as Library;
  }
  return library;
}

/** The library that writes PKCS #12, and the ASN.1 values that it is built from. */
export async function loadPkcs12Library(): Promise<{ pki: typeof pkijs; asn1: typeof asn1js }> {
  return {
    asn1: await importPackage("asn1js", "^4.1.0") as typeof asn1js,
    pki: await importPackage("pkijs", "^4.0.1") as typeof pkijs,
  };
}

/**
 * The specifier is computed so that Deno cannot see it: one npm import anywhere in a program's
 * graph makes Deno 2.9 download every locked package at start. The tools that do need to see the
 * packages find them in `command/_dependencies.ts`.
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
