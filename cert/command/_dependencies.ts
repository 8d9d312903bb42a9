// deno-lint-ignore-file no-import-prefix -- an installed command has no import map

// The imports that `_library.ts` hides from Deno, where `deno pack`, `deno compile` and JSR can see
// them. Only the command may import this file.
import "npm:reflect-metadata@^0.2.2";
import "npm:@peculiar/x509@^3.1.0";
