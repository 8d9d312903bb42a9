import { show } from "../../internal/show.ts";
import { type Bytes, der, elements, members, SEQUENCE } from "./_der.ts";
import {
  decodeHost,
  DNS_NAME,
  encodeHost,
  formatIp,
  type Host,
  IP_ADDRESS,
  parseHost,
  parseIp,
  parseList,
} from "./_names.ts";

/**
 * A set of hosts. A name stands for itself and all below it, and with a leading dot only for those
 * below. `address` is a network followed by its mask.
 */
export type Subtree = Host;

/** RFC 5280, 4.2.1.10. */
export interface NameConstraints {
  permitted: Subtree[];
  excluded: Subtree[];
}

const PERMITTED = 0xa0;
const EXCLUDED = 0xa1;

/** The constraints that allow the hosts of a `permittedHosts` option and no others. */
export function parseNameConstraints(option: unknown): NameConstraints {
  const permitted = parseList("permittedHosts", option, parseSubtree);
  // A kind of name that the list does not mention would otherwise be wholly free.
  const excluded: Subtree[] = [];
  if (permitted.every(({ address }) => address)) excluded.push({ text: "" });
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
    return { text: host.text.replace(/^\*/, "") };
  }
  const bits = Number(prefix ?? 8 * address.length);
  const mask = address.map((_, i) => 0xff00 >> Math.min(Math.max(bits - 8 * i, 0), 8));
  if (bits > 8 * address.length || address.some((byte, i) => byte & ~mask[i]!)) {
    throw new RangeError(
      "permittedHosts must give a range as its first address and a prefix length of at most " +
        `${8 * address.length}, got ${show(text)}`,
    );
  }
  return range(Uint8Array.of(...address, ...mask));
}

function range(address: Bytes): Subtree {
  const size = address.length / 2;
  const bits = address.subarray(size).reduce((sum, byte) => sum + Math.clz32(~(byte << 24)), 0);
  const network = formatIp(address.subarray(0, size));
  return { text: bits === 8 * size ? network : `${network}/${bits}`, address };
}

/** The value of a name constraints extension, for which the library has no class. */
export function encodeNameConstraints({ permitted, excluded }: NameConstraints): Bytes {
  const list = (tag: number, subtrees: Subtree[]) =>
    subtrees.length ? der(tag, subtrees.map((base) => der(SEQUENCE, [encodeHost(base)]))) : [];
  return der(SEQUENCE, [list(PERMITTED, permitted), list(EXCLUDED, excluded)]);
}

/** Reads the constraints on hosts, and passes over those on other kinds of name. */
export function decodeNameConstraints(bytes: Bytes): NameConstraints {
  const lists = members(bytes);
  const list = (tag: number) =>
    lists.filter((list) => list.tag === tag)
      .flatMap((list) => elements(list.content))
      .flatMap((subtree) => elements(subtree.content).slice(0, 1))
      .flatMap((base) => {
        if (base.tag === DNS_NAME) return { text: decodeHost(base)!.text.toLowerCase() };
        const isRange = base.tag === IP_ADDRESS && [8, 32].includes(base.content.length);
        return isRange ? range(base.content) : [];
      });
  return { permitted: list(PERMITTED), excluded: list(EXCLUDED) };
}

/** The permitted hosts, spelled as the `permittedHosts` option takes them. */
export function permittedHosts({ permitted }: NameConstraints): string[] {
  return permitted.map(({ text }) => text.replace(/^\./, "*."));
}

/** Throws unless a client that enforces the constraints would accept every host. */
export function checkPermitted(constraints: NameConstraints, hosts: Host[]): void {
  const outside = hosts.find((host) => !allows(constraints, host));
  if (!outside) return;
  const permitted = permittedHosts(constraints).join(", ");
  throw new RangeError(
    `hosts must be within the authority's constraints${permitted && ` (${show(permitted)})`}, ` +
      `got ${show(outside.text)}`,
  );
}

function allows({ permitted, excluded }: NameConstraints, host: Host): boolean {
  const sameKind = permitted.filter(({ address }) => !address === !host.address);
  return (sameKind.length === 0 || sameKind.some((subtree) => contains(subtree, host))) &&
    !excluded.some((subtree) => contains(subtree, host));
}

function contains({ text, address: range }: Subtree, { text: name, address }: Host): boolean {
  if (range || address) {
    return range !== undefined && address?.length === range.length / 2 &&
      address.every((byte, i) => ((byte ^ range[i]!) & range[address.length + i]!) === 0);
  }
  return text === "" || name === text || name.endsWith(text.startsWith(".") ? text : `.${text}`);
}
