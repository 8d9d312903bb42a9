// The names that a certificate vouches for (RFC 5280, 4.2.1.6): DNS names, IP addresses, email
// addresses and URIs. Each is checked and brought to the one spelling that clients compare.

import { wrongType } from "../../internal/check.ts";
import { show } from "../../internal/show.ts";
import { type Bytes, der, members } from "./_der.ts";

/** The options that hold names. A kind of name is called after its option. */
export type NameKind = "hosts" | "emails" | "uris";

/** A subject alternative name. */
export interface AltName {
  /** Its tag as a GeneralName. */
  tag: number;
  text: string;
  /** The bytes of an IP address. */
  address?: Bytes;
}

export const EMAIL = 0x81;
export const DNS_NAME = 0x82;
export const URI = 0x86;
export const IP_ADDRESS = 0x87;

const SUBJECT_ALT_NAME = "2.5.29.17";

/** Deno refuses a handshake message above 64 KiB, which has to hold the whole chain. */
const MAX_LIST_BYTES = 50_000;
const MAX_NAME = 253;
const LABEL = /^(?!-)[a-z\d_-]{1,63}(?<!-)$/;

export function nameKind({ tag }: AltName): NameKind {
  return tag === EMAIL ? "emails" : tag === URI ? "uris" : "hosts";
}

export function textsOf(kind: NameKind, names: readonly AltName[]): string[] {
  return names.filter((name) => nameKind(name) === kind).map(({ text }) => text);
}

/** Checks and converts the three options, in that order. Any of them may be absent or empty. */
export function parseNames(options: Partial<Record<NameKind, unknown>>): AltName[] {
  const parsers = { hosts: parseHost, emails: parseEmail, uris: parseUri };
  let names: AltName[] = [];
  for (const kind of ["hosts", "emails", "uris"] as const) {
    const value = options[kind];
    if (value === undefined || (Array.isArray(value) && value.length === 0)) continue;
    names = parseList(kind, value, (text) => parsers[kind](kind, text), names);
  }
  return names;
}

/** Applies `parse` to a string or an array of them, and appends all but repeats to `earlier`. */
export function parseList(
  argument: string,
  value: unknown,
  parse: (text: string) => AltName,
  earlier: AltName[] = [],
): AltName[] {
  const list: unknown = typeof value === "string" ? [value] : value;
  if (!Array.isArray(list) || list.length === 0) {
    throw wrongType(argument, "a string or a non-empty array of strings", value);
  }
  const size = ({ address, text }: AltName) => (address ?? text).length + 2;
  const found = new Map<string, AltName>();
  let bytes = earlier.reduce((sum, name) => sum + size(name), 0);
  for (const text of list) {
    if (typeof text !== "string") {
      throw new TypeError(`${argument} must hold only strings, got ${show(text)}`);
    }
    const name = parse(text);
    if (!found.has(name.text)) bytes += size(name);
    if (bytes > MAX_LIST_BYTES) {
      throw new RangeError(
        `${argument} must fit in ${MAX_LIST_BYTES} bytes for TLS to carry the certificate, ` +
          `got ${list.length} ${nameKind(name)}, of which ${found.size} fit`,
      );
    }
    found.set(name.text, name);
  }
  return [...earlier, ...found.values()];
}

/** Checks and converts a DNS name, a wildcard or an IP address. */
export function parseHost(argument: string, text: string): AltName {
  const host = tryHost(text);
  if (host) return host;
  throw new TypeError(
    `${argument} must be DNS names or IP addresses, got ${show(text)}: ${advise(text)}`,
  );
}

export function tryHost(text: string): AltName | undefined {
  const address = parseIp(text);
  if (address) return { tag: IP_ADDRESS, text: formatIp(address), address };
  const wildcard = text.startsWith("*.") ? "*." : "";
  const name = toAscii(text.slice(wildcard.length));
  if (name === undefined || wildcard.length + name.length > MAX_NAME) return undefined;
  const valid = name.split(".").every((label) => LABEL.test(label)) && !parseIp(name);
  return valid ? { tag: DNS_NAME, text: wildcard + name } : undefined;
}

/** Lower case and punycode, as a browser would send the name, without the root's dot. */
function toAscii(name: string): string | undefined {
  // The URL parser would drop, decode or stop at the other ASCII characters, not refuse them.
  if (name.length > 4 * MAX_NAME || /[^\w.\x80-\uffff-]/.test(name)) return undefined;
  return URL.parse(`http://${name}`)?.hostname.replace(/\.$/, "");
}

/** What to pass in place of a text that is no host. */
function advise(text: string): string {
  if (text === "") return "a host cannot be empty";
  const isUrl = text.includes("://");
  const inner = isUrl ? URL.parse(text)?.hostname : /^(.+):\d+$/.exec(text)?.[1];
  if (inner && tryHost(inner)) {
    return `pass ${show(tryHost(inner)!.text)}, without ${
      isUrl ? "the rest of the URL" : "a port"
    }`;
  }
  if (/^[\da-f:.]+\/\d+$/i.test(text)) return "a certificate cannot name a range of addresses";
  if (/[/@?#]/.test(text)) return "pass the host alone, without a scheme, user or path";
  if (/[\s,]/.test(text)) return "pass each host as a string of its own, without spaces or commas";
  if (text.includes("*")) {
    return 'a wildcard is the whole first label of a name, as in "*.app.test"';
  }
  if (text.includes(":")) return "an IPv6 address has eight groups or a ::, and no zone or port";
  if (/(?:^|\.)(?:\d+|0x[\da-f]*)\.?$/i.test(text)) {
    return "an IPv4 address is four numbers from 0 to 255, without leading zeros";
  }
  return `a name has at most ${MAX_NAME} characters, in labels of 1 to 63 letters, digits, ` +
    "underscores and inner hyphens";
}

/** The part before the "@" keeps its letter case, and has to be ASCII. */
function parseEmail(argument: string, text: string): AltName {
  const [, user, domain = ""] = /^([\w.!#$%&'*+/=?^`{|}~-]{1,64})@([^*]+)$/.exec(text) ?? [];
  const host = tryHost(domain);
  if (host?.tag === DNS_NAME) return { tag: EMAIL, text: `${user}@${host.text}` };
  throw wrongType(argument, 'addresses such as "ops@app.test", with ASCII before the "@"', text);
}

/** Kept as typed, because those who check a URI, as SPIFFE does, compare it as text. */
function parseUri(argument: string, text: string): AltName {
  const url = /^[a-z][a-z\d+.-]*:[\w.~:/?#[\]@!$&'()*+,;=%-]+$/i.test(text) && URL.parse(text);
  // A certificate is public, so it is no place for a password.
  if (url && url.password === "") return { tag: URI, text };
  const allowed = 'absolute URIs such as "spiffe://app.test/worker", in ASCII, without a password';
  throw wrongType(argument, allowed, text);
}

/** A GeneralName. The class of @peculiar/x509 3.1 misreads IPv6 addresses with a dotted tail. */
export function encodeAltName({ tag, text, address }: AltName): Bytes {
  return der(tag, [address ?? new TextEncoder().encode(text)]);
}

/** The names in a certificate or a signing request, without those of other kinds. */
export function decodeAltNames(
  holder: { getExtension(id: string): { value: ArrayBuffer } | null },
): AltName[] {
  const extension = holder.getExtension(SUBJECT_ALT_NAME);
  if (!extension) return [];
  return members(new Uint8Array(extension.value)).flatMap(({ tag, content }) => {
    if ([DNS_NAME, EMAIL, URI].includes(tag)) {
      return { tag, text: new TextDecoder().decode(content) };
    }
    const isAddress = tag === IP_ADDRESS && [4, 16].includes(content.length);
    return isAddress ? { tag, text: formatIp(content), address: content } : [];
  });
}

/** Whether a peer that wants the name `wanted` would accept a certificate that has `named`. */
export function covers(named: AltName, wanted: AltName): boolean {
  if (named.tag !== wanted.tag) return false;
  if (named.tag !== DNS_NAME) return named.text === wanted.text;
  const text = named.text.toLowerCase();
  return text === wanted.text || text === wanted.text.replace(/^[^.]+/, "*");
}

// No leading zeros: some programs read 010 as eight and others as ten.
const IPV4 = /^(?:(?:25[0-5]|2[0-4]\d|1\d\d|[1-9]?\d)(?:\.(?!$)|$)){4}$/;

/** The 4 or 16 bytes of an IP address, or `undefined` for any other text. */
export function parseIp(text: string): Bytes | undefined {
  if (IPV4.test(text)) return Uint8Array.from(text.split("."), Number);
  const address = /^\[.*\]$/.test(text) ? text.slice(1, -1) : text;
  if (!address.includes(":") || /[^\da-f:.]/i.test(address)) return undefined;
  // The URL parser checks the address and rewrites a dotted tail as two groups.
  const canonical = URL.parse(`http://[${address}]`)?.hostname.slice(1, -1);
  if (canonical === undefined) return undefined;
  const [head = [], tail = []] = canonical.split("::").map((half) => half ? half.split(":") : []);
  const groups = [...head, ...Array(8 - head.length - tail.length).fill("0"), ...tail];
  return Uint8Array.from(groups.map((group) => parseInt(group, 16)).flatMap((n) => [n >> 8, n]));
}

/** An address of 4 or 16 bytes in the form that RFC 5952 recommends. */
export function formatIp(bytes: Bytes): string {
  if (bytes.length === 4) return bytes.join(".");
  const groups = Array.from({ length: 8 }, (_, i) => bytes[2 * i]! << 8 | bytes[2 * i + 1]!);
  const full = groups.map((group) => group.toString(16)).join(":");
  if (full.startsWith("0:0:0:0:0:ffff:")) return `::ffff:${bytes.subarray(12).join(".")}`;
  return new URL(`http://[${full}]`).hostname.slice(1, -1);
}
