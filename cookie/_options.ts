// The keys of each options object, and the words of Express, Koa, Oak and Hono that must not be
// ignored in them.

import { optionsReader, unsupportedOption } from "../internal/options.ts";
import type {
  ClearOptions,
  CookieJarOptions,
  CookieOptions,
  HeaderOptions,
  SetOptions,
} from "./types.ts";

type Reader<T> = (options: T) => T;

const ATTRIBUTES = [
  "expires",
  "maxAge",
  "domain",
  "path",
  "secure",
  "httpOnly",
  "sameSite",
  "partitioned",
  "priority",
  "extension",
] as const;

const SYNONYMS = {
  "max-age": "maxAge",
  max_age: "maxAge",
  http_only: "httpOnly",
  same_site: "sameSite",
  secureProxy: "secure",
} as const;

const PREFIX = { prefix: "start the name with __Host- or __Secure-" };
const SIGNING = { signed: "use setSigned() and getSigned() of a CookieJar" };
const SEALING = {
  encrypted: "use setSealed() and getSealed() of a CookieJar",
  sealed: "use setSealed() and getSealed() of a CookieJar",
};
const OWN_KEY = { secret: "give keys to a CookieJar, and use setSigned() or setSealed()" };

function attributesReader(refused: Record<string, string>): Reader<SetOptions> {
  return optionsReader<SetOptions>({
    known: [...ATTRIBUTES, "chunked"],
    synonyms: SYNONYMS,
    refused: { ...PREFIX, ...refused },
  });
}

export const readPlainOptions: Reader<SetOptions> = attributesReader({
  ...SIGNING,
  ...SEALING,
  ...OWN_KEY,
});
export const readSignedOptions: Reader<SetOptions> = attributesReader(SEALING);
export const readSealedOptions: Reader<SetOptions> = attributesReader({});

const readScope = optionsReader<CookieOptions>({
  known: ["domain", "path", "secure", "partitioned", "sameSite"],
  synonyms: { same_site: "sameSite" },
  refused: PREFIX,
});

/** A number is no mistake: `names.map(Cookie.clearString)` passes an index. */
export function readClearOptions(options: ClearOptions): ClearOptions {
  return typeof options === "number" ? {} : readScope(options);
}

export type DecodeOptions = HeaderOptions & { decode?: ((part: never) => unknown) | undefined };

export const readHeaderOptions: Reader<DecodeOptions> = optionsReader<DecodeOptions>({
  known: ["strict", "decode"],
});

const FOR_EACH_COOKIE = "pass it to set(), setSigned() or setSealed()";

export const readJarOptions: Reader<CookieJarOptions> = optionsReader<CookieJarOptions>({
  known: ["keys", "secure"],
  synonyms: { secureProxy: "secure" },
  translated: {
    // Lax is what the jar sends anyway, and None protects nothing.
    sameSite(value) {
      if (/^(?:lax|none)$/i.test(String(value))) return undefined;
      throw unsupportedOption("sameSite", FOR_EACH_COOKIE);
    },
  },
  refused: { ...SIGNING, ...SEALING, maxAge: FOR_EACH_COOKIE },
});

const readGetOptions = optionsReader<object>({ known: [], refused: { ...SIGNING, ...SEALING } });

/** The getters have no options, but in Koa and Oak `get(name, { signed: true })` verifies. */
export function refuseVerifying(second: unknown): void {
  if (typeof second === "object" && second !== null) readGetOptions(second);
}
