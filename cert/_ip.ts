import type { Bytes } from "./_der.ts";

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
