// A cookie's attributes: how they are written, and what browsers demand of them as a whole.
// Browsers drop a cookie that falls short without a word.

import { formatDate } from "./_fast_paths.ts";
import type { CookieOptions, Priority, SameSite } from "./types.ts";

export const SAME_SITES: readonly SameSite[] = ["Strict", "Lax", "None"];
export const PRIORITIES: readonly Priority[] = ["Low", "Medium", "High"];

/** A cookie's options once they are checked. */
export interface Attributes {
  /** Epoch milliseconds. */
  expires: number | undefined;
  maxAge: number | undefined;
  domain: string | undefined;
  path: string | undefined;
  secure: boolean;
  httpOnly: boolean;
  sameSite: SameSite | undefined;
  partitioned: boolean;
  priority: Priority | undefined;
  extension: string | undefined;
}

export const NO_ATTRIBUTES: Readonly<Attributes> = {
  expires: undefined,
  maxAge: undefined,
  domain: undefined,
  path: undefined,
  secure: false,
  httpOnly: false,
  sameSite: undefined,
  partitioned: false,
  priority: undefined,
  extension: undefined,
};

/** The one of `choices` that `text` spells, in any letter case. */
export function findChoice<T extends string>(choices: readonly T[], text: unknown): T | undefined {
  if (choices.includes(text as T)) return text as T;
  if (typeof text !== "string") return undefined;
  return choices.find((choice) => choice.toLowerCase() === text.toLowerCase());
}

/** The part of a `Set-Cookie` value after the name and value. */
export function formatAttributes(attributes: Attributes): string {
  let text = "";
  if (attributes.expires !== undefined) text += "; Expires=" + formatDate(attributes.expires);
  if (attributes.maxAge !== undefined) text += "; Max-Age=" + attributes.maxAge;
  if (attributes.domain !== undefined) text += "; Domain=" + attributes.domain;
  if (attributes.path !== undefined) text += "; Path=" + attributes.path;
  if (attributes.secure) text += "; Secure";
  if (attributes.httpOnly) text += "; HttpOnly";
  if (attributes.sameSite !== undefined) text += "; SameSite=" + attributes.sameSite;
  if (attributes.partitioned) text += "; Partitioned";
  if (attributes.priority !== undefined) text += "; Priority=" + attributes.priority;
  if (attributes.extension !== undefined) text += "; " + attributes.extension;
  return text;
}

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
    secure: prefix !== undefined || findChoice(SAME_SITES, sameSite) === "None" ||
      partitioned === true,
    httpOnly: prefix?.httpOnly ?? false,
    path: prefix?.hostOnly ? "/" : undefined,
  };
}
