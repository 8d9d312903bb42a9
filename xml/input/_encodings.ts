// The names of encodings, and decoders and encoders for each kind, on top of TextDecoder.
import { isHighSurrogate } from "../_characters.ts";
import { byteLength, type Piece } from "./_source.ts";

export interface Decoded extends Piece {
  /** Set when bytes that do not fit the encoding come right after `text`. */
  readonly broken: boolean;
  /** From a lenient decoder, which is never broken: where `text` stands for such bytes. */
  readonly mended?: readonly number[];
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

/**
 * How Java, Python, .NET and iconv spell encodings, without punctuation, and the label for each.
 */
const OTHER_SPELLINGS: [pattern: RegExp, label: string][] = [
  [/^utf(8|16|16[bl]e)(?:sig|bom)?$/, "utf-$1"],
  [/^(?:us)?ascii$/, "us-ascii"],
  [/^(?:iso)?8859(\d+)$/, "iso-8859-$1"],
  [/^(?:iso)?latin(\d)$/, "l$1"],
  [/^(?:cp|ms|win|windows)(125\d|874)$/, "windows-$1"],
  [/^(?:cp|ibm)866$/, "ibm866"],
  [/^koi8([ru])$/, "koi8-$1"],
  [/^x?mac(?:roman)?$/, "macintosh"],
  [/^x?maccyrillic$/, "x-mac-cyrillic"],
  [/^tis620$/, "tis-620"],
  [/^(?:(?:cp|ms|windows)932|shiftjis|windows31j)$/, "shift_jis"],
  [/^(?:(?:cp|ms|windows)936|euccn|gb2312)$/, "gbk"],
  [/^(?:(?:cp|ms|x?windows)949|uhc|euckr)$/, "euc-kr"],
  [/^(?:(?:cp|ms|x?windows)950|big5(?:hkscs)?)$/, "big5"],
  [/^eucjp$/, "euc-jp"],
  [/^gb18030$/, "gb18030"],
  [/^iso2022jp$/, "iso-2022-jp"],
];

/** A label that TextDecoder knows for the encoding called `name`, if there is one. */
export function standardLabel(name: string): string | undefined {
  const label = name.trim().toLowerCase();
  if (encodingOf(label) !== undefined) return label;
  const bare = label.replace(/[-_. ]/g, "");
  const other = OTHER_SPELLINGS.find(([pattern]) => pattern.test(bare));
  const standard = other && bare.replace(...other);
  return standard && encodingOf(standard) && standard;
}

/** What TextDecoder calls the encoding with this label. */
export function encodingOf(label: string): string | undefined {
  if (label === "utf-8") return label;
  try {
    return new TextDecoder(label).encoding;
  } catch {
    return undefined;
  }
}

export interface DecoderOptions {
  /** Asks for exact `widths` even where they are slow to get. */
  measured?: boolean;
  lenient?: boolean;
}

export function decoderFor(label: string, { measured, lenient }: DecoderOptions = {}): Decode {
  const encoding = encodingOf(label)!;
  if (encoding.startsWith("utf-")) return unicode(encoding as UnicodeEncoding, lenient);
  // TextDecoder gives a Windows code page for ASCII and for three parts of ISO 8859.
  if (ASCII_LABEL.test(label)) {
    return lenient ? reporting(unicode("utf-8", true), /[^\0-\x7f]/gu) : ascii;
  }
  let decode = legacy(encoding, lenient);
  if (encoding.startsWith("windows-") && !WINDOWS_LABEL.test(label)) decode = iso8859(decode);
  if (measured && MULTI_BYTE.test(encoding)) decode = byteByByte(decode);
  return lenient ? reporting(decode, /\ufffd/g) : decode;
}

/** Writes an encoding other than UTF-8. */
export interface Encoder {
  /** Finds the characters that the encoding lacks, if there are any. */
  readonly lacking: RegExp | undefined;
  encode(text: string): Uint8Array<ArrayBuffer>;
}

/** `undefined` for UTF-8, and for the multi-byte encodings that the web can only decode. */
export function encoderFor(label: string): Encoder | undefined {
  const encoding = encodingOf(label)!;
  if (encoding === "utf-8" || MULTI_BYTE.test(encoding)) return undefined;
  return encoding.startsWith("utf-16") ? utf16Encoder(encoding === "utf-16le") : byteEncoder(label);
}

function utf16Encoder(littleEndian: boolean): Encoder {
  return {
    lacking: undefined,
    encode(text) {
      const view = new DataView(new ArrayBuffer(2 * text.length));
      for (let i = 0; i < text.length; i++) view.setUint16(2 * i, text.charCodeAt(i), littleEndian);
      return new Uint8Array(view.buffer);
    },
  };
}

/** Learns a single-byte encoding by decoding each byte. */
function byteEncoder(label: string): Encoder {
  const byteFor = new Uint8Array(0x10000);
  let known = "\\0-\\x7f";
  for (let byte = 0; byte < 0x100; byte++) {
    const code = byte < 0x80
      ? byte
      : decoderFor(label)(Uint8Array.of(byte), true).text.codePointAt(0);
    if (code === undefined) continue;
    byteFor[code] = byte;
    if (code >= 0x80) known += String.fromCharCode(code);
  }
  return {
    lacking: new RegExp(`[^${known}]`, "gu"),
    encode(text) {
      const bytes = new Uint8Array(text.length);
      for (let i = 0; i < bytes.length; i++) bytes[i] = byteFor[text.charCodeAt(i)]!;
      return bytes;
    },
  };
}

export function concat(first: Uint8Array, second: Uint8Array): Uint8Array {
  const bytes = new Uint8Array(first.length + second.length);
  bytes.set(first);
  bytes.set(second, first.length);
  return bytes;
}

/** Holds back an unfinished character itself: TextDecoder is much faster when not streaming. */
function unicode(encoding: UnicodeEncoding, lenient = false): Decode {
  const decoder = unicodeDecoders[encoding] ??= new TextDecoder(encoding, { ignoreBOM: true });
  const widths = encoding === "utf-8" ? encoding : 2;
  let held: Uint8Array | undefined;
  return (chunk, final) => {
    const bytes = held === undefined ? chunk : concat(held, chunk);
    const end = final ? bytes.length : wholeCharacters(bytes, encoding);
    held = end < bytes.length ? new Uint8Array(bytes.subarray(end)) : undefined;
    const whole = bytes.subarray(0, end);
    const text = decoder.decode(whole);
    const faults = findFaults({ text, widths }, bytes, REPLACEMENT_BYTES[encoding]);
    const utf8 = encoding === "utf-8" ? whole : undefined;
    if (faults.length === 0) return { text, widths, utf8, broken: false };
    if (!lenient) return { text: text.slice(0, faults[0]), widths, broken: true };
    if (encoding === "utf-8") return mendUtf8(whole, decoder);
    return { text, widths, broken: false, mended: faults };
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

/** Where the text has a U+FFFD that the bytes do not. In UTF-8, only the first is sure. */
function findFaults(piece: Piece, bytes: Uint8Array, replacement: number[]): number[] {
  const faults: number[] = [];
  const { text } = piece;
  let offset = 0;
  let counted = 0;
  for (let at = text.indexOf(REPLACEMENT); at >= 0; at = text.indexOf(REPLACEMENT, at + 1)) {
    offset += byteLength(piece, counted, at);
    counted = at;
    if (replacement.some((byte, i) => bytes[offset + i] !== byte)) faults.push(at);
  }
  return faults;
}

/**
 * A stray byte in UTF-8 is nearly always windows-1252 that was pasted in, so it is read as that.
 */
function mendUtf8(bytes: Uint8Array, utf8: TextDecoder): Decoded {
  const strays = new TextDecoder("windows-1252").decode(bytes);
  const parts: string[] = [];
  const widths: number[] = [];
  const mended: number[] = [];
  let taken = 0;
  for (let at = 0; at < bytes.length;) {
    const length = sequenceLength(bytes, at);
    if (length === 0) {
      parts.push(utf8.decode(bytes.subarray(taken, at)), strays[at]!);
      mended.push(widths.push(1) - 1);
      taken = ++at;
      continue;
    }
    if (length === 4) widths.push(2, 2);
    else widths.push(length);
    at += length;
  }
  parts.push(utf8.decode(bytes.subarray(taken)));
  return { text: parts.join(""), widths: Uint8Array.from(widths), broken: false, mended };
}

/** The length of the UTF-8 character at `at`, or 0 if there is none (RFC 3629, section 4). */
function sequenceLength(bytes: Uint8Array, at: number): number {
  const first = bytes[at]!;
  if (first < 0x80) return 1;
  if (first < 0xc2 || first > 0xf4) return 0;
  const second = bytes[at + 1] ?? 0;
  if (second < (first === 0xe0 ? 0xa0 : first === 0xf0 ? 0x90 : 0x80)) return 0;
  if (second > (first === 0xed ? 0x9f : first === 0xf4 ? 0x8f : 0xbf)) return 0;
  const length = first < 0xe0 ? 2 : first < 0xf0 ? 3 : 4;
  for (let i = 2; i < length; i++) if ((bytes[at + i] ?? 0) >> 6 !== 0b10) return 0;
  return length;
}

/** Reports each match of `signs` in the text as mended. */
function reporting(decode: Decode, signs: RegExp): Decode {
  return (bytes, final) => {
    const decoded = decode(bytes, final);
    return { ...decoded, mended: Array.from(decoded.text.matchAll(signs), ({ index }) => index) };
  };
}

/** A decoder that throws does not say where, so one that does not throw runs beside it. */
function legacy(encoding: string, lenient = false): Decode {
  const strict = lenient ? undefined : new TextDecoder(encoding, { fatal: true });
  const replacing = new TextDecoder(encoding);
  return (bytes, final) => {
    const text = replacing.decode(bytes, { stream: true }) + (final ? replacing.decode() : "");
    try {
      strict?.decode(bytes, { stream: !final });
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
    if (final && !broken) {
      const last = decode(bytes.subarray(0, 0), true);
      broken = last.broken;
      characters.push(last.text);
      for (let unit = 0; unit < last.text.length; unit++) widths.push(unit === 0 ? pending : 0);
    }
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
function iso8859(decode: Decode): Decode {
  return (bytes, final) => {
    const decoded = decode(bytes, final);
    const text = decoded.text.replace(/[^\0-\xff]/g, (sign, at: number) => {
      return bytes[at]! < 0xa0 ? String.fromCharCode(bytes[at]!) : sign;
    });
    return { ...decoded, text };
  };
}
