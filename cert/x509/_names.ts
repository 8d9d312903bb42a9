import { show } from "../../internal/show.ts";
import { type Bytes, der, type Element } from "./_der.ts";

/** A host in its one canonical spelling. `address` is there if it is an IP address. */
export interface Host {
  text: string;
  address?: Bytes;
}

/** The GeneralName tags of RFC 5280, 4.2.1.6. */
export const DNS_NAME = 0x82;
export const IP_ADDRESS = 0x87;

/** Deno refuses a handshake message above 64 KiB, which has to hold the whole chain. */
const MAX_LIST_BYTES = 50_000;
const MAX_NAME = 253;
const LABEL = /^(?!-)[a-z\d_-]{1,63}(?<!-)$/;

/** Checks and converts `hosts`, dropping repeats. */
export function parseHosts(hosts: unknown): Host[] {
  return parseList("hosts", hosts, (text) => parseHost("hosts", text));
}

/** Applies `parse` to a string or to each of an array of them, dropping repeats. */
export function parseList<T extends Host>(
  argument: string,
  value: unknown,
  parse: (text: string) => T,
): T[] {
  const list: unknown = typeof value === "string" ? [value] : value;
  if (!Array.isArray(list) || list.length === 0) {
    throw new TypeError(
      `${argument} must be a string or a non-empty array of strings, got ${show(value)}`,
    );
  }
  const found = new Map<string, T>();
  let bytes = 0;
  for (const text of list) {
    if (typeof text !== "string") {
      throw new TypeError(`${argument} must hold only strings, got ${show(text)}`);
    }
    const host = parse(text);
    if (!found.has(host.text)) bytes += (host.address ?? host.text).length + 2;
    if (bytes > MAX_LIST_BYTES) {
      throw new RangeError(
        `${argument} must fit in ${MAX_LIST_BYTES} bytes for TLS to carry the certificate, ` +
          `got ${list.length} hosts, of which ${found.size} fit`,
      );
    }
    found.set(host.text, host);
  }
  return [...found.values()];
}

/** Checks and converts a DNS name, a wildcard or an IP address. */
export function parseHost(argument: string, text: string): Host {
  const host = tryHost(text);
  if (host) return host;
  throw new TypeError(
    `${argument} must be DNS names or IP addresses, got ${show(text)}: ${advise(text)}`,
  );
}

function tryHost(text: string): Host | undefined {
  const address = parseIp(text);
  if (address) return { text: formatIp(address), address };
  const wildcard = text.startsWith("*.") ? "*." : "";
  const name = toAscii(text.slice(wildcard.length));
  if (name === undefined || wildcard.length + name.length > MAX_NAME) return undefined;
  const valid = name.split(".").every((label) => LABEL.test(label)) && !parseIp(name);
  return valid ? { text: wildcard + name } : undefined;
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

/** A host as a GeneralName. The library's own class misreads addresses with a dotted tail. */
export function encodeHost({ text, address }: Host): Bytes {
  return address ? der(IP_ADDRESS, [address]) : der(DNS_NAME, [new TextEncoder().encode(text)]);
}

/** The host in a GeneralName, or `undefined` if it names something else, such as a mailbox. */
export function decodeHost({ tag, content }: Element): Host | undefined {
  if (tag === DNS_NAME) return { text: new TextDecoder().decode(content) };
  if (tag !== IP_ADDRESS || (content.length !== 4 && content.length !== 16)) return undefined;
  return { text: formatIp(content), address: content };
}

/** Whether a TLS client that wants `host` would accept a certificate that names `named`. */
export function covers(named: Host, host: Host): boolean {
  if (!named.address !== !host.address) return false;
  const text = named.text.toLowerCase();
  return text === host.text || text === host.text.replace(/^[^.]+/, "*");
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
