import type { Bytes } from "./_der.ts";
import { CertError } from "./errors.ts";

export function encodePem(label: "CERTIFICATE" | "PRIVATE KEY", bytes: Bytes): string {
  let binary = "";
  for (const byte of bytes) binary += String.fromCharCode(byte);
  const lines = btoa(binary).replace(/.{1,64}/g, "$&\n");
  return `-----BEGIN ${label}-----\n${lines}-----END ${label}-----\n`;
}

/** Every certificate in a PEM text: at least one. */
export function decodeCertificates(text: string): [Bytes, ...Bytes[]] {
  const [first, ...rest] = decodeBlocks(text, "CERTIFICATE");
  if (first) return [first, ...rest];
  throw new CertError("malformed", `Expected a PEM certificate, found ${describe(text)}`);
}

/** The PKCS#8 key in a PEM text. */
export function decodePrivateKey(text: string): Bytes {
  const [key] = decodeBlocks(text, "PRIVATE KEY");
  if (key) return key;
  if (/-----BEGIN (?:RSA|EC|ENCRYPTED) PRIVATE KEY-----/.test(text)) {
    throw new CertError(
      "unsupported",
      "The private key is encrypted or not PKCS#8: convert it with `openssl pkey -in OLD -out NEW`",
    );
  }
  throw new CertError("malformed", `Expected a PEM private key, found ${describe(text)}`);
}

/** Text around the blocks and white space inside them are allowed (RFC 7468, 2). */
function decodeBlocks(text: string, label: string): Bytes[] {
  return text.split(`-----BEGIN ${label}-----`).slice(1).map((block) => {
    const end = block.indexOf(`-----END ${label}-----`);
    if (end < 0) throw new CertError("malformed", `A PEM ${label} block has no END line`);
    try {
      return Uint8Array.from(atob(block.slice(0, end)), (character) => character.charCodeAt(0));
    } catch (cause) {
      throw new CertError("malformed", `A PEM ${label} block is not valid base64`, { cause });
    }
  });
}

/** What a text holds, without any of its content, which may be secret. */
function describe(text: string): string {
  const label = /-----BEGIN ([A-Z\d ]{1,40})-----/.exec(text)?.[1];
  if (label) return `a block labelled ${label}`;
  if (/^[^\n]{1,255}\.(?:pem|crt|cer|der|key)$/.test(text)) {
    return "a file name: pass the file's content";
  }
  return text.trim() === "" ? "nothing" : "no BEGIN line";
}
