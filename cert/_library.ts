import type * as x509 from "@peculiar/x509";

export type Library = typeof x509;

const SPECIFIERS = ["npm:reflect-metadata@^0.2.2", "npm:@peculiar/x509@^3.1.0"] as const;

let library: Library | undefined;

/** The X.509 library, loaded on first use. */
export async function loadLibrary(): Promise<Library> {
  if (library) return library;
  await import(SPECIFIERS[0]);
  return library = await import(SPECIFIERS[1]) as Library;
}
