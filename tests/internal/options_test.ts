import assert from "node:assert/strict";
import { optionsReader } from "../../internal/options.ts";

const read = optionsReader({
  known: ["host", "idleTimeout", "signal"],
  synonyms: { hostname: "host" },
  translated: { idle_timeout: (seconds) => ({ idleTimeout: seconds * 1000 }) },
  refused: { requestCert: "use clientCaCerts" },
});

Deno.test("known and unrelated keys pass through untouched", () => {
  const options = { host: "a", label: "primary", constructor: 1 };
  assert.equal(read(options), options);
});

Deno.test("another letter case, a synonym and a translation are honoured", () => {
  assert.deepEqual(read({ HOST: "a", idletimeout: 1 }), { host: "a", idleTimeout: 1 });
  const options = Object.freeze({ hostName: "a", idle_timeout: 2 });
  assert.deepEqual(read(options), { host: "a", idleTimeout: 2000 });
});

Deno.test("an option under its own name wins, even from a getter, unless it is undefined", () => {
  class Settings {
    #host = "a";
    hostname = "b";
    get host() {
      return this.#host;
    }
  }
  assert.equal(read(new Settings()).host, "a");
  assert.equal(read({ hostname: "b", host: undefined }).host, "b");
});

Deno.test("a signal is honoured bare and as abortSignal", () => {
  const { signal } = new AbortController();
  assert.equal(read(signal).signal, signal);
  assert.equal(read({ abortSignal: signal }).signal, signal);
});

Deno.test("a refused key names the right option, unless it asks for nothing", () => {
  assert.throws(
    () => read({ requestcert: true }),
    new TypeError("requestCert is not an option here: use clientCaCerts"),
  );
  for (const nothing of [undefined, null, false]) {
    const options = { requestCert: nothing, hostname: nothing };
    assert.equal(read(options), options);
  }
});

Deno.test("what is not an object is named, and a string there is not shown", () => {
  assert.throws(() => read(null), new TypeError("options must be an object, got null"));
  assert.throws(() => read("hunter2", "tls"), new TypeError("tls must be an object, got a string"));
});
