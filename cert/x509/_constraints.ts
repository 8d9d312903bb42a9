// Name constraints (RFC 5280, 4.2.1.10): the limits that an authority's certificate puts on the
// names in all that it signs. The library has no class for them.

import { show } from "../../internal/show.ts";
import type { Library } from "../_library.ts";
import { type Bytes, der, type Element, elements, members, SEQUENCE } from "./_der.ts";
import {
  type AltName,
  DNS_NAME,
  EMAIL,
  encodeAltName,
  formatIp,
  IP_ADDRESS,
  nameKind,
  parseHost,
  parseIp,
  parseList,
  URI,
} from "./_names.ts";

/**
 * A set of names of one kind. A DNS name stands for itself and all below it, and with a leading dot
 * only for those below. `address` is a network followed by its mask.
 */
type Subtree = AltName;

export interface NameConstraints {
  permitted: Subtree[];
  excluded: Subtree[];
}

const PERMITTED = 0xa0;
const EXCLUDED = 0xa1;
/** The GeneralName tag of a constraint on the subject itself, such as `C=NL, O=Acme`. */
const DIRECTORY_NAME = 0xa4;
/** An error lists no more of the permitted names than this. */
const MOST_LISTED = 5;

/** The constraints that allow the hosts of a `permittedHosts` option and no others. */
export function parseNameConstraints(option: unknown): NameConstraints {
  const permitted = parseList("permittedHosts", option, parseSubtree);
  // A kind of name that the list does not mention would otherwise be wholly free.
  const excluded: Subtree[] = [];
  if (permitted.every(({ address }) => address)) excluded.push({ tag: DNS_NAME, text: "" });
  if (permitted.every(({ address }) => !address)) {
    excluded.push(parseSubtree("0.0.0.0/0"), parseSubtree("::/0"));
  }
  return { permitted, excluded };
}

function parseSubtree(text: string): Subtree {
  const [, network = text, prefix] = /^([^/]+)\/(\d+)$/.exec(text) ?? [];
  const address = parseIp(network);
  if (!address) {
    const host = parseHost("permittedHosts", text.replace(/^\./, "*."));
    return { tag: DNS_NAME, text: host.text.replace(/^\*/, "") };
  }
  const bits = Number(prefix ?? 8 * address.length);
  const mask = address.map((_, i) => 0xff00 >> Math.min(Math.max(bits - 8 * i, 0), 8));
  if (bits > 8 * address.length || address.some((byte, i) => byte & ~mask[i]!)) {
    throw new RangeError(
      "permittedHosts must give a range as its first address and a prefix length of at most " +
        `${8 * address.length}, got ${show(text)}`,
    );
  }
  return addressRange(Uint8Array.of(...address, ...mask));
}

function addressRange(address: Bytes): Subtree {
  const size = address.length / 2;
  const bits = address.subarray(size).reduce((sum, byte) => sum + Math.clz32(~(byte << 24)), 0);
  const network = formatIp(address.subarray(0, size));
  return { tag: IP_ADDRESS, text: bits === 8 * size ? network : `${network}/${bits}`, address };
}

export function encodeNameConstraints({ permitted, excluded }: NameConstraints): Bytes {
  const list = (tag: number, subtrees: Subtree[]) =>
    subtrees.length ? der(tag, subtrees.map((base) => der(SEQUENCE, [encodeAltName(base)]))) : [];
  return der(SEQUENCE, [list(PERMITTED, permitted), list(EXCLUDED, excluded)]);
}

/** Passes over the constraints on kinds of name that are never issued here. */
export function decodeNameConstraints(x509: Library, extension: Bytes): NameConstraints {
  const decodeSubtree = ({ tag, content }: Element): Subtree | [] => {
    if (tag === DIRECTORY_NAME) return { tag, text: new x509.Name(content).toString() };
    if (tag === IP_ADDRESS) return [8, 32].includes(content.length) ? addressRange(content) : [];
    if (![DNS_NAME, EMAIL, URI].includes(tag)) return [];
    // Only the part of an email address before the "@" has a letter case that counts.
    const text = new TextDecoder().decode(content);
    const domain = text.lastIndexOf("@") + 1;
    return { tag, text: text.slice(0, domain) + text.slice(domain).toLowerCase() };
  };
  const list = (tag: number) =>
    members(extension).filter((list) => list.tag === tag)
      .flatMap((list) => elements(list.content))
      .flatMap((subtree) => elements(subtree.content).slice(0, 1))
      .flatMap(decodeSubtree);
  return { permitted: list(PERMITTED), excluded: list(EXCLUDED) };
}

/** The permitted hosts, spelled as the `permittedHosts` option takes them. */
export function listPermittedHosts({ permitted }: NameConstraints): string[] {
  return permitted.filter(({ tag }) => tag === DNS_NAME || tag === IP_ADDRESS).map(spell);
}

function spell({ tag, text }: Subtree): string {
  return tag === DNS_NAME ? text.replace(/^\./, "*.") : text;
}

/** Throws unless a client that enforces the constraints would accept every name. */
export function checkPermitted(constraints: NameConstraints, names: AltName[]): void {
  const outside = names.find((name) => !allows(constraints, name));
  if (!outside) return;
  const kind = nameKind(outside);
  const permitted = constraints.permitted
    .filter((subtree) => subtree.tag !== DIRECTORY_NAME && nameKind(subtree) === kind);
  throw outsideError(kind, permitted, outside.text);
}

/** The same for a subject, as the library prints it. */
export function checkSubjectPermitted(constraints: NameConstraints, subject: string): void {
  if (allows(constraints, { tag: DIRECTORY_NAME, text: subject })) return;
  const permitted = constraints.permitted.filter(({ tag }) => tag === DIRECTORY_NAME);
  throw outsideError("country, company and commonName", permitted, subject);
}

function outsideError(options: string, permitted: Subtree[], text: string): RangeError {
  const listed = permitted.slice(0, MOST_LISTED).map((subtree) => show(spell(subtree)));
  if (permitted.length > MOST_LISTED) listed.push("…");
  const list = listed.length > 0 ? ` (${listed.join(", ")})` : "";
  return new RangeError(
    `${options} must be within the authority's constraints${list}, got ${show(text)}`,
  );
}

export function allows({ permitted, excluded }: NameConstraints, name: AltName): boolean {
  const holdsName = (subtree: Subtree) => subtree.tag === name.tag && contains(subtree, name);
  const isLimited = permitted.some(({ tag }) => tag === name.tag);
  return (!isLimited || permitted.some(holdsName)) && !excluded.some(holdsName);
}

function contains(
  { tag, text: base, address: range }: Subtree,
  { text, address }: AltName,
): boolean {
  if (range && address) {
    return address.length === range.length / 2 &&
      address.every((byte, i) => ((byte ^ range[i]!) & range[address.length + i]!) === 0);
  }
  if (base === "") return true;
  if (tag === DIRECTORY_NAME) return comparable(text).startsWith(comparable(base));
  if (tag === EMAIL && base.includes("@")) return text === base;
  const host = tag === URI ? URL.parse(text)!.hostname.toLowerCase() : text.split("@").at(-1)!;
  if (base.startsWith(".")) return host.endsWith(base);
  // For email addresses and URIs, a base without a leading dot is that one host.
  return host === base || (tag === DNS_NAME && host.endsWith(`.${base}`));
}

/** Subjects compare part by part, without regard to letter case or to runs of spaces. */
function comparable(subject: string): string {
  // The closing ", " makes a prefix end where a part ends. An escaped comma must not pass for it.
  return `${subject.toLowerCase().replace(/ +/g, " ").replaceAll("\\,", "\\2c")}, `;
}
