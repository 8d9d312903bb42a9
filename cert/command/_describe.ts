// What the command prints.

import type { CertInfo } from "../inspect.ts";
import { formatTime, whyNotCurrent } from "../x509/_sign.ts";

/** A certificate as a table for people. */
export function describe(info: Required<CertInfo>): string {
  const [notBefore, notAfter] = [info.notBefore.getTime(), info.notAfter.getTime()];
  const problem = whyNotCurrent({ notBefore, notAfter });
  const rows = {
    "Subject": info.subject,
    "Issuer": info.issuer,
    "Hosts": info.hosts.join(", "),
    "Emails": info.emails.join(", "),
    "URIs": info.uris.join(", "),
    "Permits": info.permittedHosts?.join(", "),
    "Usage": info.isAuthority ? "authority" : info.usage.join(", "),
    "Valid": `${formatTime(notBefore)} to ${formatTime(notAfter)}`,
    "Problem": problem && `It ${problem}`,
    "Key": info.bits ? `${info.keyType}, ${info.bits} bits` : info.keyType,
    "Serial": info.serialNumber,
    "SHA-256": info.fingerprint,
  };
  return Object.entries(rows)
    .flatMap(([name, value]) => value ? `${name.padEnd(9)}${printable(value)}` : [])
    .join("\n");
}

/** Keeps a stranger's text on its line, and from steering the terminal. */
export function printable(text: string): string {
  return text.replace(
    /[\p{Cc}\p{Bidi_Control}]/gu,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}

export function warn(message: string): void {
  console.error(`cert: warning: ${printable(message)}`);
}

/** A word for a POSIX shell. */
export function quote(word: string): string {
  return /^[\w./:,-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}
