// PEM (RFC 7468) as people save it: with a byte-order mark, in UTF-16, with `\n` escaped in an
// environment variable, or among notes and other blocks. What is handed on is always encoded anew,
// because the text around a block may be a private key's numbers, which certtool prints by default.

import { isBytes, wrongKind } from "./check.ts";

type Bytes = Uint8Array<ArrayBuffer>;

/** The text of a PEM file, or its bytes. */
export type PemInput = string | Uint8Array;

export interface PemBlock {
  label: string;
  bytes: Bytes;
  /** The `DEK-Info` header of a key in OpenSSL's older encrypted form: `CIPHER,IV`. */
  encryption?: string | undefined;
}

export const CERTIFICATE_LABEL = /^(?:TRUSTED |X\.?509 )?CERTIFICATE$/;
export const PRIVATE_KEY_LABEL = /PRIVATE KEY$/;

const BEGIN = /-----BEGIN ([A-Z\d. ]{1,40})-----/;
const ENCRYPTION_HEADERS = /^\s*Proc-Type: 4,ENCRYPTED\s+DEK-Info: ([\w-]+,[\dA-Fa-f]+)/;

/** Every certificate in the argument called `name`, each as a clean block. Throws if it has none. */
export function readCertificates(name: string, input: unknown): string[] {
  return requireBlocks(name, input, CERTIFICATE_LABEL, "certificate").map(encodeCertificate);
}

/**
 * The same for certificates that are to vouch for a `peer`. A `TRUSTED CERTIFICATE` block is left
 * out if its trust settings forbid that, as OpenSSL would leave it out, so the list may be empty.
 */
export function readAuthorities(name: string, input: unknown, peer: "server" | "client"): string[] {
  return requireBlocks(name, input, CERTIFICATE_LABEL, "certificate")
    .filter((block) => isTrustedFor(peer, block)).map(encodeCertificate);
}

/** The first private key in the argument called `name`, as a clean block with the same label. */
export function readPrivateKey(name: string, input: unknown): string {
  return encodePem(requireBlocks(name, input, PRIVATE_KEY_LABEL, "private key")[0]!);
}

function requireBlocks(name: string, input: unknown, label: RegExp, what: string): PemBlock[] {
  const expected = `the text of a PEM ${what}`;
  if (typeof input !== "string" && !isBytes(input)) throw wrongKind(name, expected, input);
  let blocks;
  try {
    blocks = decodePem(input, label);
  } catch (cause) {
    throw new TypeError(`${name} is damaged. ${(cause as Error).message}`, { cause });
  }
  if (blocks.length > 0) return blocks;
  throw new TypeError(`${name} must be ${expected}, got ${describePem(input)}`);
}

/** The blocks whose label matches, in order. Throws a `SyntaxError` if one of them is damaged. */
export function decodePem(input: PemInput, wanted: RegExp): PemBlock[] {
  const parts = plainText(input).split(BEGIN);
  const blocks = [];
  for (let i = 1; i < parts.length; i += 2) {
    if (wanted.test(parts[i]!)) blocks.push(decodeBlock(parts[i]!, parts[i + 1]!));
  }
  return blocks;
}

function decodeBlock(label: string, rest: string): PemBlock {
  const end = rest.indexOf(`-----END ${label}-----`);
  if (end < 0) throw new SyntaxError(`A PEM ${label} block has no END line`);
  const [headers = "", encryption] = ENCRYPTION_HEADERS.exec(rest) ?? [];
  let binary;
  try {
    binary = atob(rest.slice(headers.length, end));
  } catch (cause) {
    throw new SyntaxError(`A PEM ${label} block is not valid base64`, { cause });
  }
  const bytes = new Uint8Array(binary.length).map((_, i) => binary.charCodeAt(i));
  return { label, bytes, encryption };
}

/**
 * PEM is ASCII, so UTF-16 differs only by its zero bytes. Dropping them also mends a UTF-16 file
 * that the caller has read as UTF-8. A byte-order mark stands outside every block and does no harm.
 */
function plainText(input: PemInput): string {
  const text = typeof input === "string" ? input : new TextDecoder().decode(input);
  return text.replaceAll("\0", "").replace(/\\{1,4}[rn]/g, "\n").replaceAll("\\/", "/");
}

export function encodePem({ label, bytes, encryption }: PemBlock): string {
  let binary = "";
  for (const byte of bytes) binary += String.fromCharCode(byte);
  const headers = encryption ? `Proc-Type: 4,ENCRYPTED\nDEK-Info: ${encryption}\n\n` : "";
  const lines = btoa(binary).replace(/.{1,64}/g, "$&\n");
  return `-----BEGIN ${label}-----\n${headers}${lines}-----END ${label}-----\n`;
}

/** What an input holds in place of the block that was expected, with none of its content. */
export function describePem(input: PemInput): string {
  const text = plainText(input);
  const label = BEGIN.exec(text)?.[1];
  if (label) return `a block labelled ${label}`;
  if (/^.{1,255}\.(?:pem|crt|cer|csr|der|key)$/.test(text)) {
    return "a file name: pass the file's content";
  }
  return text.trim() === "" ? "nothing" : "no BEGIN line";
}

/** The certificate in a block, without the trust settings that OpenSSL may have put after it. */
export function certificateBytes({ label, bytes }: PemBlock): Bytes {
  return label === "TRUSTED CERTIFICATE" ? bytes.subarray(0, firstElement(bytes).end) : bytes;
}

function encodeCertificate(block: PemBlock): string {
  return encodePem({ label: "CERTIFICATE", bytes: certificateBytes(block) });
}

const TRUSTED_USES = 0x30;
const REJECTED_USES = 0xa0;

/** The object identifiers of extended key usages in DER, each with its tag and length. */
const USES = {
  server: "\x06\x08\x2b\x06\x01\x05\x05\x07\x03\x01",
  client: "\x06\x08\x2b\x06\x01\x05\x05\x07\x03\x02",
  any: "\x06\x04\x55\x1d\x25\x00",
};

/** The settings are a SEQUENCE that may hold a list of trusted uses and one of rejected uses. */
function isTrustedFor(peer: "server" | "client", block: PemBlock): boolean {
  let settings = firstElement(block.bytes.subarray(certificateBytes(block).length)).content;
  while (settings.length > 0) {
    const { content, end } = firstElement(settings);
    const list = content.reduce((text, byte) => text + String.fromCharCode(byte), "");
    const isListed = list.includes(USES[peer]) || list.includes(USES.any);
    if (settings[0] === (isListed ? REJECTED_USES : TRUSTED_USES)) return false;
    settings = settings.subarray(end);
  }
  return true;
}

/** The content of the DER element that `bytes` starts with, and the offset of its end. */
function firstElement(bytes: Bytes): { content: Bytes; end: number } {
  const short = bytes[1] ?? 0;
  const start = short < 0x80 ? 2 : 2 + short - 0x80;
  const length = short < 0x80 ? short : bytes.subarray(2, start).reduce((n, b) => n * 256 + b, 0);
  return { content: bytes.subarray(start, start + length), end: start + length };
}
