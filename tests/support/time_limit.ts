// Loaded before each test file, so that a test of a time-out or a limit fails where it would hang.
// Deno 2.9.6 has a time limit for one test and none for all. It reports this file as the place of a
// failed test, so look at the error's own stack.
const timeout = 120_000;
const register = Deno.test;

Deno.test = Object.assign((...parts) => {
  const definition = parts.map((part) =>
    typeof part === "string" ? { name: part } : typeof part === "function" ? { fn: part } : part
  );
  register(Object.assign({ timeout }, ...definition));
}, register);
