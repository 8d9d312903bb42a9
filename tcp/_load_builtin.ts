interface Builtins {
  "node:crypto": typeof import("node:crypto");
  "node:stream": typeof import("node:stream");
  "node:tls": typeof import("node:tls");
}

/**
 * Loads a built-in module on first use, which keeps importing this package cheap, and without
 * waiting, which lets `startTls` switch at once.
 */
export function loadBuiltin<Name extends keyof Builtins>(name: Name): Builtins[Name] {
  // Importing "node:process" would itself cost every user of the package tens of milliseconds.
  return globalThis.process.getBuiltinModule(name) as Builtins[Name];
}
