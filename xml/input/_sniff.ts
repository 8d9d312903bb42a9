// What the first bytes of a document say about its encoding (appendix F).
import type { UnicodeEncoding } from "./_decoders.ts";

/** No document is shorter than this, so waiting for as many bytes can never hang. */
export const SNIFFED_BYTES = 4;

export interface Sniffed {
  /** `undefined` when the bytes are UTF-8 or another encoding that extends ASCII. */
  encoding?: UnicodeEncoding;
  /** Whether there is a byte-order mark. */
  marked?: boolean;
  /** Why the bytes cannot be read. */
  fault?: string;
}

const UNREADABLE: [pattern: RegExp, fault: string][] = [
  [/^(?:fffe0000|0000feff|3c000000|0000003c)/, "The input is UTF-32: convert it to UTF-8"],
  [/^4c6fa794/, "The input is EBCDIC: convert it to UTF-8"],
  [/^1f8b/, "The input is compressed with gzip: pipe it through a DecompressionStream"],
  [/^504b0304/, "The input is a ZIP archive: extract the XML file from it"],
];

export function sniff(bytes: Uint8Array): Sniffed {
  // Fast path: nearly every document begins with "<" and another ASCII character.
  if (bytes[0] === 0x3c && bytes[1] !== 0) return {};
  const head = Array.from(bytes.subarray(0, SNIFFED_BYTES))
    .map((byte) => byte.toString(16).padStart(2, "0")).join("");
  for (const [pattern, fault] of UNREADABLE) if (pattern.test(head)) return { fault };
  if (head.startsWith("efbbbf")) return { encoding: "utf-8", marked: true };
  if (head.startsWith("fffe")) return { encoding: "utf-16le", marked: true };
  if (head.startsWith("feff")) return { encoding: "utf-16be", marked: true };
  if (/^(?:3c|20|0[9ad])00/.test(head)) return { encoding: "utf-16le" };
  if (/^00(?:3c|20|0[9ad])/.test(head)) return { encoding: "utf-16be" };
  return {};
}
