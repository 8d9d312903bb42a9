// Decoders for each kind of encoding, on top of TextDecoder.
import { isHighSurrogate } from "../_characters.ts";
import { byteLength, type Piece } from "./_source.ts";

export interface Decoded extends Piece {
  /** Set when bytes that do not fit the encoding come right after `text`. */
  readonly broken: boolean;
}

/** Decodes bytes that come in chunks. It must not be used again after a `broken` result. */
export type Decode = (bytes: Uint8Array, final: boolean) => Decoded;

export type UnicodeEncoding = "utf-8" | "utf-16le" | "utf-16be";

const REPLACEMENT = "\ufffd";
const REPLACEMENT_BYTES = {
  "utf-8": [0xef, 0xbf, 0xbd],
  "utf-16le": [0xfd, 0xff],
  "utf-16be": [0xff, 0xfd],
};
const MULTI_BYTE = /^(?:big5|euc-|gb|iso-2022|shift_jis)/;
const ASCII_LABEL = /^(?:us-)?ascii$|^ansi_x3/;
/** The labels that ask for a Windows code page by name. */
const WINDOWS_LABEL = /^(?:windows-|(?:x-)?cp12|dos-)/;

/** Never used for streaming, so they hold no state and can be shared. */
const unicodeDecoders: Partial<Record<UnicodeEncoding, TextDecoder>> = {};

/** `measured` asks for exact `widths` even where they are slow to get. Throws for a bad label. */
export function decoderFor(label: string, measured: boolean): Decode {
  label = label.trim().toLowerCase();
  const encoding = label === "utf-8" ? label : new TextDecoder(label).encoding;
  if (encoding.startsWith("utf-")) return unicode(encoding as UnicodeEncoding);
  if (MULTI_BYTE.test(encoding)) return measured ? byteByByte(legacy(encoding)) : legacy(encoding);
  // TextDecoder gives a Windows code page for ASCII and for three parts of ISO 8859.
  if (ASCII_LABEL.test(label)) return ascii;
  if (encoding.startsWith("windows-") && !WINDOWS_LABEL.test(label)) return iso8859(encoding);
  return legacy(encoding);
}

export function concat(first: Uint8Array, second: Uint8Array): Uint8Array {
  const bytes = new Uint8Array(first.length + second.length);
  bytes.set(first);
  bytes.set(second, first.length);
  return bytes;
}

/** Holds back an unfinished character itself: TextDecoder is much faster when not streaming. */
function unicode(encoding: UnicodeEncoding): Decode {
  const decoder = unicodeDecoders[encoding] ??= new TextDecoder(encoding, { ignoreBOM: true });
  const widths = encoding === "utf-8" ? encoding : 2;
  let held: Uint8Array | undefined;
  return (chunk, final) => {
    const bytes = held === undefined ? chunk : concat(held, chunk);
    const end = final ? bytes.length : wholeCharacters(bytes, encoding);
    held = end < bytes.length ? new Uint8Array(bytes.subarray(end)) : undefined;
    const text = decoder.decode(bytes.subarray(0, end));
    const fault = findFault({ text, widths }, bytes, REPLACEMENT_BYTES[encoding]);
    return { text: fault < 0 ? text : text.slice(0, fault), widths, broken: fault >= 0 };
  };
}

/** The length of `bytes` without an unfinished character at its end. */
function wholeCharacters(bytes: Uint8Array, encoding: UnicodeEncoding): number {
  const { length } = bytes;
  if (encoding !== "utf-8") {
    const even = length - length % 2;
    const high = bytes[even - (encoding === "utf-16le" ? 1 : 2)] ?? 0;
    return isHighSurrogate(high << 8) ? even - 2 : even;
  }
  for (let have = 1; have <= 3 && have <= length; have++) {
    const byte = bytes[length - have]!;
    if (byte < 0x80) break;
    if (byte < 0xc0) continue;
    return have < (byte >= 0xf0 ? 4 : byte >= 0xe0 ? 3 : 2) ? length - have : length;
  }
  return length;
}

/** The index of the first U+FFFD that the bytes do not really hold, or -1. */
function findFault(piece: Piece, bytes: Uint8Array, replacement: number[]): number {
  const { text } = piece;
  let offset = 0;
  let counted = 0;
  for (let at = text.indexOf(REPLACEMENT); at >= 0; at = text.indexOf(REPLACEMENT, at + 1)) {
    offset += byteLength(piece, counted, at);
    counted = at;
    if (replacement.some((byte, i) => bytes[offset + i] !== byte)) return at;
  }
  return -1;
}

/** A decoder that throws does not say where, so one that does not throw runs beside it. */
function legacy(encoding: string): Decode {
  const strict = new TextDecoder(encoding, { fatal: true });
  const lenient = new TextDecoder(encoding);
  return (bytes, final) => {
    const text = lenient.decode(bytes, { stream: true }) + (final ? lenient.decode() : "");
    try {
      strict.decode(bytes, { stream: !final });
      return { text, widths: 1, broken: false };
    } catch {
      return {
        text: text.slice(0, Math.max(0, text.indexOf(REPLACEMENT))),
        widths: 1,
        broken: true,
      };
    }
  };
}

/** Learns the width of each character by seeing which byte brings it out. */
function byteByByte(decode: Decode): Decode {
  let pending = 0;
  return (bytes, final) => {
    const characters: string[] = [];
    const widths: number[] = [];
    let broken = false;
    for (let i = 0; i < bytes.length && !broken; i++) {
      const decoded = decode(bytes.subarray(i, i + 1), false);
      broken = decoded.broken;
      pending++;
      characters.push(decoded.text);
      for (let unit = 0; unit < decoded.text.length; unit++) {
        widths.push(pending);
        pending = 0;
      }
    }
    if (final && !broken) broken = decode(bytes.subarray(0, 0), true).broken;
    return { text: characters.join(""), widths: Uint8Array.from(widths), broken };
  };
}

function ascii(bytes: Uint8Array): Decoded {
  let end = 0;
  while (end < bytes.length && bytes[end]! < 0x80) end++;
  const text = new TextDecoder().decode(bytes.subarray(0, end));
  return { text, widths: 1, broken: end < bytes.length };
}

/** ISO 8859 has control characters at 0x80 to 0x9F, where the code page has signs. */
function iso8859(codePage: string): Decode {
  const decode = legacy(codePage);
  return (bytes, final) => {
    const decoded = decode(bytes, final);
    const text = decoded.text.replace(/[^\0-\xff]/g, (sign, at: number) => {
      return bytes[at]! < 0xa0 ? String.fromCharCode(bytes[at]!) : sign;
    });
    return { ...decoded, text };
  };
}
