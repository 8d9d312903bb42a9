import { formatDate } from "./_date.ts";
import type { Priority, SameSite } from "./types.ts";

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
