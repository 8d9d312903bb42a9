// Reads the fields of an X.509 certificate that the check of a chain needs. Only strict DER passes:
// an outsider can change the encoding around the signed part of a real certificate, and Deno 2.9.6
// would then spare it the proof that it has the key. Object identifiers are in hexadecimal DER.

type Bytes = Uint8Array<ArrayBuffer>;

/** All that Deno's own clients read of a trusted authority's certificate. */
export interface Anchor {
  der: Bytes;
  publicKey: Bytes;
  subject: Bytes;
  permitted: Element[];
  excluded: Element[];
}

export interface Certificate extends Anchor {
  isVersion3: boolean;
  signed: Bytes;
  signature: Bytes;
  /** How it is signed, or `undefined` if that is weak or unknown. */
  scheme: Scheme | undefined;
  issuer: Bytes;
  notBefore: Date;
  notAfter: Date;
  /** `undefined` if the certificate does not say. */
  isAuthority: boolean | undefined;
  pathLength: number;
  keyUsage: number;
  purposes: string[] | undefined;
  /** The alternative names and the subject, each tagged with its form. */
  names: Element[];
  /** The e-mail addresses in the subject, tagged likewise. */
  emails: Element[];
  commonNames: Bytes[];
  hasUnknownDemand: boolean;
}

interface Extension {
  id: string;
  isCritical: boolean;
  value: Bytes;
}

interface Scheme {
  hash: string | null;
  padding?: number;
  saltLength?: number;
}

export interface Element {
  tag: number;
  content: Bytes;
  whole: Bytes;
}

const BOOLEAN = 0x01;
const INTEGER = 0x02;
const BIT_STRING = 0x03;
const UTC_TIME = 0x17;
const SEQUENCE = 0x30;
const VERSION = 0xa0;
const EXTENSIONS = 0xa3;
const PERMITTED = 0xa0;
const EXCLUDED = 0xa1;
const EMAIL_ADDRESS = 0x81;
export const DNS_NAME = 0x82;
const DIRECTORY_NAME = 0xa4;
export const IP_ADDRESS = 0x87;

/** The identifiers that mean each hash: alone, with RSA, and with ECDSA. */
const HASHES = {
  sha256: ["608648016503040201", "2a864886f70d01010b", "2a8648ce3d040302"],
  sha384: ["608648016503040202", "2a864886f70d01010c", "2a8648ce3d040303"],
  sha512: ["608648016503040203", "2a864886f70d01010d", "2a8648ce3d040304"],
};
const ED25519 = "2b6570";
const RSA_PSS = { id: "2a864886f70d01010a", hashField: 0xa0, saltField: 0xa2, padding: 6 };
const ATTRIBUTES = { commonName: "550403", email: "2a864886f70d010901" };
/** Deno's own clients let any other extension be repeated. */
const SINGLE_EXTENSIONS = {
  keyUsage: "551d0f",
  subjectAltName: "551d11",
  basicConstraints: "551d13",
  nameConstraints: "551d1e",
  crlDistributionPoints: "551d1f",
  extendedKeyUsage: "551d25",
};
const CERTIFICATE_POLICIES = "551d20";
const KNOWN_EXTENSIONS = [...Object.values(SINGLE_EXTENSIONS), CERTIFICATE_POLICIES];

/** Gives `undefined` for anything malformed. */
export function parseCertificate(der: Uint8Array): Certificate | undefined {
  return unlessMalformed(() => certificateOf(outline(new Uint8Array(der))));
}

/** Likewise, but the fields that an {@link Anchor} lacks may hold anything. */
export function parseAnchor(der: Uint8Array): Anchor | undefined {
  return unlessMalformed(() => anchorOf(outline(new Uint8Array(der))));
}

/** The readers below throw on anything malformed, such as a missing field where `!` expects one. */
function unlessMalformed<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}

/** A certificate cut into its fields, whose contents are not yet read. */
interface Outline {
  der: Bytes;
  signed: Element;
  signature: Element;
  version: number | undefined;
  /** From the serial number on. */
  fields: Element[];
  extensions: Extension[];
}

function outline(der: Bytes): Outline {
  const [signed, outerAlgorithm, signature, ...surplus] = inside(only(der));
  const fields = inside(signed!);
  const version = fields[0]!.tag === VERSION ? only(fields.shift()!.content).content[0] : 0;
  demand(surplus.length === 0 && equal(fields[1]!.whole, outerAlgorithm!.whole));
  demand(signature!.tag === BIT_STRING && signature!.content[0] === 0);
  const extensions = parseExtensions(fields.slice(6).find(({ tag }) => tag === EXTENSIONS));
  return { der, signed: signed!, signature: signature!, version, fields, extensions };
}

function anchorOf({ der, fields, extensions }: Outline): Anchor {
  const [, , , , subject, publicKey] = fields;
  const subtrees = (kind: number) =>
    (listIn(extensions, "nameConstraints") ?? []).filter(({ tag }) => tag === kind)
      .flatMap(({ content }) => split(content)).map((subtree) => inside(subtree)[0]!);
  return {
    der,
    publicKey: publicKey!.whole,
    subject: subject!.content,
    permitted: subtrees(PERMITTED),
    excluded: subtrees(EXCLUDED),
  };
}

function certificateOf(outline: Outline): Certificate {
  const { signed, signature, version, extensions } = outline;
  const [, algorithm, issuer, validity, subject] = outline.fields;
  const attributes = inside(subject!).flatMap(({ content }) => split(content)).map(inside);
  const attribute = (id: string) =>
    attributes.filter(([type]) => hex(type!.content) === id).map(([, value]) => value!);
  const basic = listIn(extensions, "basicConstraints");
  const pathLength = basic?.find(({ tag }) => tag === INTEGER);
  const [notBefore, notAfter] = inside(validity!);

  return {
    ...anchorOf(outline),
    isVersion3: version === 2,
    signed: signed.whole,
    signature: signature.content.subarray(1),
    scheme: parseScheme(algorithm!),
    issuer: issuer!.content,
    notBefore: parseTime(notBefore!),
    notAfter: parseTime(notAfter!),
    isAuthority: basic?.some(isTrue),
    pathLength: pathLength ? integer(pathLength) : Infinity,
    keyUsage: parseKeyUsage(valueIn(extensions, "keyUsage")),
    purposes: listIn(extensions, "extendedKeyUsage")?.map(({ content }) => hex(content)),
    names: [
      ...listIn(extensions, "subjectAltName") ?? [],
      ...attributes.length > 0 ? [{ ...subject!, tag: DIRECTORY_NAME }] : [],
    ],
    emails: attribute(ATTRIBUTES.email).map((value) => ({ ...value, tag: EMAIL_ADDRESS })),
    commonNames: attribute(ATTRIBUTES.commonName).map(({ content }) => content),
    hasUnknownDemand: extensions.some(({ id, isCritical }) =>
      isCritical && !KNOWN_EXTENSIONS.includes(id)
    ),
  };
}

/** Deno does not read this extension, so a malformed one is no fault, and only allows nothing. */
function parseKeyUsage(value: Bytes | undefined): number {
  if (value === undefined) return 0xff;
  const [tag, length, _unusedBits, usage = 0] = value;
  return tag === BIT_STRING && length === value.length - 2 ? usage : 0;
}

function parseScheme(algorithm: Element): Scheme | undefined {
  const [type, parameters] = inside(algorithm);
  const id = hex(type!.content);
  if (id === ED25519) return { hash: null };
  const hash = Object.entries(HASHES).find(([, ids]) => ids.includes(id))?.[0];
  if (id !== RSA_PSS.id) return hash === undefined ? undefined : { hash };
  const [digest, salt] = [RSA_PSS.hashField, RSA_PSS.saltField]
    .map((field) => inside(parameters!).find(({ tag }) => tag === field));
  // The fields default to SHA-1 and 20 bytes.
  const scheme = digest && parseScheme(only(digest.content));
  const saltLength = salt ? integer(only(salt.content)) : 20;
  return scheme && { ...scheme, padding: RSA_PSS.padding, saltLength };
}

function parseExtensions(field?: Element): Extension[] {
  const extensions = (field ? inside(only(field.content)) : []).map(inside).map((parts) => ({
    id: hex(parts[0]!.content),
    isCritical: parts.some(isTrue),
    value: parts.at(-1)!.content,
  }));
  for (const single of Object.values(SINGLE_EXTENSIONS)) {
    demand(extensions.filter(({ id }) => id === single).length <= 1);
  }
  return extensions;
}

type ExtensionName = keyof typeof SINGLE_EXTENSIONS;

function valueIn(extensions: Extension[], name: ExtensionName): Bytes | undefined {
  return extensions.find(({ id }) => id === SINGLE_EXTENSIONS[name])?.value;
}

function listIn(extensions: Extension[], name: ExtensionName): Element[] | undefined {
  const value = valueIn(extensions, name);
  return value && inside(only(value));
}

function parseTime({ tag, content }: Element): Date {
  const text = lowerCase(content);
  const century = tag !== UTC_TIME ? "" : text < "50" ? "20" : "19";
  const [, year, month, day, ...clock] = /^(\d{4})(..)(..)(..)(..)(..)z$/.exec(century + text)!;
  const time = new Date(`${year}-${month}-${day}T${clock.join(":")}Z`);
  demand(!Number.isNaN(time.getTime()));
  return time;
}

/** The elements that follow one another in `bytes` and fill them exactly. */
function split(bytes: Bytes): Element[] {
  const elements = [];
  for (let at = 0; at < bytes.length;) {
    let length = bytes[at + 1]!;
    let start = at + 2;
    if (length >= 0x80) {
      const digits = bytes.subarray(start, start += length - 0x80);
      length = digits.reduce((sum, digit) => 256 * sum + digit, 0);
      demand(digits[0] !== 0 && length >= 0x80);
    }
    const end = start + length;
    demand(end <= bytes.length);
    const content = bytes.subarray(start, end);
    elements.push({ tag: bytes[at]!, content, whole: bytes.subarray(at, end) });
    at = end;
  }
  return elements;
}

export function only(bytes: Bytes): Element {
  const elements = split(bytes);
  demand(elements.length === 1);
  return elements[0]!;
}

export function inside({ tag, content }: Element): Element[] {
  demand(tag === SEQUENCE);
  return split(content);
}

function demand(isWellFormed: boolean): void {
  if (!isWellFormed) throw new SyntaxError("The certificate is not in valid DER");
}

function isTrue({ tag, content }: Element): boolean {
  return tag === BOOLEAN && content.some((byte) => byte !== 0);
}

function integer({ content }: Element): number {
  return content.reduce((sum, digit) => 256 * sum + digit, 0);
}

export function equal(a: Bytes, b: Bytes): boolean {
  return a.length === b.length && a.every((byte, at) => byte === b[at]);
}

export function hex(bytes: Bytes): string {
  return bytes.reduce((text, byte) => text + byte.toString(16).padStart(2, "0"), "");
}

export function lowerCase(ascii: Bytes): string {
  return ascii.reduce((text, byte) => text + String.fromCharCode(byte), "").toLowerCase();
}
