// Text, bytes and cookie values, each to the other. A binary string has one character per byte, as
// `Headers`, `atob` and `btoa` use them. UTF-8 has no form for half a surrogate pair, so one is
// given the three bytes that its number would have (WTF-8).

export function toBinary(bytes: Uint8Array): string {
  let binary = "";
  for (const byte of bytes) binary += String.fromCharCode(byte);
  return binary;
}

export function fromBinary(binary: string): Uint8Array<ArrayBuffer> {
  const bytes = new Uint8Array(binary.length);
  for (let index = 0; index < bytes.length; index++) bytes[index] = binary.charCodeAt(index);
  return bytes;
}

export function toBase64Url(bytes: Uint8Array): string {
  return btoa(toBinary(bytes)).replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
}

/** Takes only what `toBase64Url` writes, so that no two texts stand for the same bytes. */
export function fromBase64Url(text: string): Uint8Array<ArrayBuffer> | undefined {
  if (!/^[\w-]*$/.test(text) || text.length % 4 === 1) return undefined;
  const bytes = fromBinary(atob(text.replaceAll("-", "+").replaceAll("_", "/")));
  return toBase64Url(bytes) === text ? bytes : undefined;
}

/** With the `u` flag, a pair is one character outside this range. */
const LONE_SURROGATE = /([\ud800-\udfff])/u;
const ENCODED_SURROGATE = /(%ED%[AB][\dA-F]%[89AB][\dA-F])/i;

export function percentEncode(text: string): string {
  return text.split(LONE_SURROGATE)
    .map((part, index) => index % 2 === 0 ? encodeURIComponent(part) : encodeSurrogate(part))
    .join("");
}

/** Also reads raw UTF-8, which scripts store. Text that was never encoded comes back as it is. */
export function percentDecode(value: string): string {
  try {
    return value.replace(/[\x80-\xff]/g, escapeByte).split(ENCODED_SURROGATE)
      .map((part, index) => index % 2 === 0 ? decodeURIComponent(part) : decodeSurrogate(part))
      .join("");
  } catch {
    return value;
  }
}

export function textToBytes(text: string): Uint8Array<ArrayBuffer> {
  return fromBinary(unescapeBytes(percentEncode(text)));
}

export function bytesToText(bytes: Uint8Array): string {
  return percentDecode(toBinary(bytes).replaceAll("%", "%25"));
}

function encodeSurrogate(surrogate: string): string {
  const code = surrogate.charCodeAt(0);
  return String.fromCharCode(0xed, 0x80 | (code >> 6) & 0x3f, 0x80 | code & 0x3f)
    .replace(/./gs, escapeByte);
}

function decodeSurrogate(escaped: string): string {
  const bytes = unescapeBytes(escaped);
  return String.fromCharCode(
    0xd000 | (bytes.charCodeAt(1) & 0x3f) << 6 | bytes.charCodeAt(2) & 0x3f,
  );
}

function escapeByte(byte: string): string {
  return `%${byte.charCodeAt(0).toString(16).toUpperCase()}`;
}

function unescapeBytes(escaped: string): string {
  return escaped.replace(/%(..)/g, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)));
}
