// What browsers demand of a cookie as a whole. They drop one that falls short without a word.

import type { Attributes } from "./_attributes.ts";
import type { CookieOptions } from "./types.ts";

interface Prefix {
  text: string;
  /** Needs `Path=/` and no `Domain`. */
  hostOnly: boolean;
  httpOnly: boolean;
}

/** Each also needs `Secure`. Longer ones come first. */
const PREFIXES: readonly Prefix[] = [
  { text: "__Host-Http-", hostOnly: true, httpOnly: true },
  { text: "__Host-", hostOnly: true, httpOnly: false },
  { text: "__Http-", hostOnly: false, httpOnly: true },
  { text: "__Secure-", hostOnly: false, httpOnly: false },
];

function prefixOf(name: string): Prefix | undefined {
  if (name[0] !== "_" || name[1] !== "_") return undefined;
  const lowerCase = name.toLowerCase();
  return PREFIXES.find(({ text }) => lowerCase.startsWith(text.toLowerCase()));
}

/** Why a browser would drop this cookie, or `undefined` if it would keep it. */
export function unmetRequirement(name: string, attributes: Attributes): string | undefined {
  const { secure, httpOnly, domain, path, sameSite, partitioned } = attributes;
  if (!secure && sameSite === "None") return 'sameSite "None" needs secure: true';
  if (!secure && partitioned) return "partitioned needs secure: true";
  const prefix = prefixOf(name);
  if (prefix === undefined) return undefined;
  const needs = `a name that starts with ${prefix.text} needs`;
  if (!secure) return `${needs} secure: true`;
  if (prefix.httpOnly && !httpOnly) return `${needs} httpOnly: true`;
  if (prefix.hostOnly && path !== "/") return `${needs} path: "/"`;
  if (prefix.hostOnly && domain !== undefined) return `${needs} to have no domain`;
  return undefined;
}

/** The attributes that the name and the other options make necessary. */
export function requiredAttributes(
  name: string,
  { sameSite, partitioned }: CookieOptions,
): { secure: boolean; httpOnly: boolean; path: string | undefined } {
  const prefix = typeof name === "string" ? prefixOf(name) : undefined;
  return {
    secure: prefix !== undefined || sameSite === "None" || partitioned === true,
    httpOnly: prefix?.httpOnly ?? false,
    path: prefix?.hostOnly ? "/" : undefined,
  };
}
