// deno-lint-ignore-file no-import-prefix -- an installed command has no import map

/**
 * The imports that `_library.ts` hides from Deno, written where `deno pack`, `deno compile` and JSR
 * can see them. Nothing calls this, and only the command may import this file.
 */
export const dependencies = (): Promise<unknown>[] => [
  import("npm:@peculiar/x509@^3.1.0"),
  import("npm:asn1js@^4.1.0"),
  import("npm:pkijs@^4.0.1"),
  import("npm:reflect-metadata@^0.2.2"),
];
