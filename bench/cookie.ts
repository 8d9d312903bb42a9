import { Cookie } from "@plinth/kit/cookie";
import * as npmCookie from "cookie";
import * as cookieEs from "cookie-es";
import * as hono from "hono/utils/cookie";
import { race, report } from "./_measure.ts";

const INPUTS = 64;
const asIs = (text) => text;

/** A string as it comes off the wire: flat, and not one that the engine has interned. */
const received = (text) => new TextDecoder().decode(new TextEncoder().encode(text));

/** Each contender gets a loop of its own, so that none is slowed by sharing a call site. */
function repeat(contenders, inputs, calls) {
  return Object.fromEntries(
    Object.entries(contenders).map(([name, work]) => {
      const loop = new Function(
        "work, inputs, calls",
        `// ${name} ${crypto.randomUUID()}
        const results = new Array(inputs.length);
        for (let i = 0; i < calls; i++) results[i % ${INPUTS}] = work(inputs[i % ${INPUTS}]);
        return results;`,
      );
      return [name, () => loop(work, inputs, calls)];
    }),
  );
}

async function compare(title, { contenders, inputs, calls, digest, target }) {
  const samples = await race(repeat(contenders, inputs, calls), {
    rounds: 15,
    digest: (results) => results.map(digest),
  });
  report(title, samples, {
    targets: { "cookie": target, "cookie-es": target, "hono": target },
    format: (ms) => `${(ms * 1e6 / calls).toFixed(0)} ns`,
  });
}

const NAMES = ["session", "_ga", "theme", "lang", "csrf_token", "_gid", "cart", "tz", "ab", "seen"];
const valueOf = (seed, index) =>
  [
    (seed * 2654435761 + 2 ** 50).toString(16) + (index + 2 ** 48).toString(16),
    `GA1.2.${1234567890 + seed}.${1700000000 + index}`,
    "dark",
    "en-US",
  ][index % 4];

// Ten cookies are the ordinary case.
for (const count of [10, 1, 100]) {
  const header = (_, seed) =>
    Array.from(
      { length: count },
      (_, index) => `${NAMES[index % 10]}${index < 10 ? "" : index}=${valueOf(seed, index)}`,
    ).join("; ");
  await compare(`Read a header of ${count}`, {
    // Plinth decodes nothing by default, so the peers that can be told not to are.
    contenders: {
      "plinth": (header) => Cookie.headerToMap(header),
      "cookie": (header) => npmCookie.parseCookie(header, { decode: asIs }),
      "cookie-es": (header) => cookieEs.parse(header, { decode: asIs }),
      "hono": (header) => hono.parse(header),
    },
    inputs: Array.from({ length: INPUTS }, header).map(received),
    calls: 300_000 / count,
    digest: (cookies) => cookies instanceof Map ? [...cookies] : Object.entries(cookies),
    target: 1.2,
  });
}

const inputs = Array.from({ length: INPUTS }, (_, seed) => ({
  name: NAMES[seed % 10],
  value: received(valueOf(seed, seed)),
  expires: new Date(Date.UTC(2030, 0, 1) + seed * 86_461_000),
}));
const digest = (header) => header.split("; ").sort();

await compare("Write a bare cookie", {
  contenders: {
    "plinth": ({ name, value }) => String(new Cookie(name, value)),
    "cookie": ({ name, value }) => npmCookie.stringifySetCookie({ name, value }),
    "cookie-es": ({ name, value }) => cookieEs.serialize(name, value),
    "hono": ({ name, value }) => hono.serialize(name, value),
  },
  inputs,
  calls: 500_000,
  digest,
  target: 1,
});

const withAttributes = inputs.map((input) => ({
  ...input,
  maxAge: 3600,
  domain: "example.com",
  path: "/account",
  secure: true,
  httpOnly: true,
  sameSite: "Lax",
  // Hono refuses a date over 400 days ahead. Each input has a day of its own.
  expires: new Date(input.expires - Date.UTC(2030, 0, 1) + Date.now()),
}));

await compare("Write six attributes and Expires", {
  contenders: {
    "plinth": (input) => String(new Cookie(input.name, input.value, input)),
    "cookie": (input) => npmCookie.stringifySetCookie(input),
    "cookie-es": (input) => cookieEs.serialize(input.name, input.value, input),
    "hono": (input) => hono.serialize(input.name, input.value, input),
  },
  inputs: withAttributes,
  calls: 100_000,
  digest,
  target: 1.2,
});
