// Signed and sealed values, `<version>.<expiry>.<body>`. Browsers store them, so a format never
// changes: a new one gets a new version, and the old ones stay readable.

import {
  bytesToText,
  fromBase64Url,
  fromBinary,
  percentDecode,
  percentEncode,
  textToBytes,
  toBase64Url,
} from "./_encoding.ts";
import type { Secret } from "./_keys.ts";

/** One way to protect a value. `context` is what the body is bound to: name, version and expiry. */
export interface Format {
  version: string;
  write(text: string, context: string, secret: Secret): Promise<string>;
  read(body: string, context: string, secret: Secret): Promise<string | undefined>;
}

/** The body is `<percent-encoded text>.<HMAC>`. */
export const SIGNED: Format = {
  version: "s1",
  async write(text, context, secret) {
    const payload = percentEncode(text);
    const mac = await crypto.subtle.sign(
      "HMAC",
      await secret.signing,
      fromBinary(context + payload),
    );
    return `${payload}.${toBase64Url(new Uint8Array(mac))}`;
  },
  async read(body, context, secret) {
    const dot = body.lastIndexOf(".");
    const mac = fromBase64Url(body.slice(dot + 1));
    if (dot < 0 || mac?.length !== 32) return undefined;
    const payload = body.slice(0, dot);
    const signed = fromBinary(context + payload);
    const genuine = await crypto.subtle.verify("HMAC", await secret.signing, mac, signed);
    return genuine ? percentDecode(payload) : undefined;
  },
};

const NONCE_BYTES = 12;

/** The body is the nonce, the ciphertext and the tag. */
export const SEALED: Format = {
  version: "e1",
  async write(text, context, secret) {
    const iv = crypto.getRandomValues(new Uint8Array(NONCE_BYTES));
    const algorithm = { name: "AES-GCM", iv, additionalData: fromBinary(context) };
    const sealed = await crypto.subtle.encrypt(algorithm, await secret.sealing, textToBytes(text));
    // Twelve bytes fill whole base64 groups, so the two parts can be encoded apart.
    return toBase64Url(iv) + toBase64Url(new Uint8Array(sealed));
  },
  async read(body, context, secret) {
    const bytes = fromBase64Url(body);
    if (bytes === undefined) return undefined;
    const iv = bytes.subarray(0, NONCE_BYTES);
    const algorithm = { name: "AES-GCM", iv, additionalData: fromBinary(context) };
    return await crypto.subtle.decrypt(algorithm, await secret.sealing, bytes.subarray(NONCE_BYTES))
      .then((plain) => bytesToText(new Uint8Array(plain)), () => undefined);
  },
};

/** Protects `text` for the cookie `name`, until `expiry` in epoch milliseconds. */
export async function wrap(
  format: Format,
  name: string,
  text: string,
  expiry: number | undefined,
  secret: Secret,
): Promise<string> {
  const head = `${format.version}.${expiry === undefined ? "" : Math.max(Math.floor(expiry), 0)}.`;
  return head + await format.write(text, `${name}=${head}`, secret);
}

const ENVELOPE = /^(?<head>(?<version>\w+)\.(?<expiry>\d*)\.)(?<body>[!-~]+)$/;

/** The text inside `value`, or `undefined` if it is forged, cut, expired or another cookie's. */
export async function unwrap(
  format: Format,
  name: string,
  value: string,
  secrets: readonly Secret[],
): Promise<string | undefined> {
  const { head, version, expiry, body = "" } = ENVELOPE.exec(value)?.groups ?? {};
  if (version !== format.version || (expiry && Number(expiry) <= Date.now())) return undefined;
  for (const secret of secrets) {
    const text = await format.read(body, `${name}=${head}`, secret);
    if (text !== undefined) return text;
  }
  return undefined;
}
