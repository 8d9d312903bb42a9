import { checkObject, wrongKind } from "../internal/check.ts";
import { optionsReader } from "../internal/options.ts";
import { loadPkcs12Library } from "./_library.ts";
import { checkPair } from "./cert.ts";
import { expectChain, parseCertificates } from "./inspect.ts";
import { checkText } from "./options.ts";
import { importKey, keyIdentifier } from "./x509/_keys.ts";

/** Options for {@linkcode toPkcs12}. */
export interface Pkcs12Options {
  /** Protects the key. Java's `keytool` opens the archive only if this is ASCII. */
  password: string;
  /** What key stores list the entry as. By default, its common name or its first other name. */
  name?: string | undefined;
}

const readOptions = optionsReader<Pkcs12Options>({
  known: ["password", "name"],
  synonyms: { passphrase: "password", friendlyName: "name", alias: "name" },
});

// The object identifiers of RFC 7292 and PKCS #9.
const KEY_BAG = "1.2.840.113549.1.12.10.1.2";
const CERTIFICATE_BAG = "1.2.840.113549.1.12.10.1.3";
const X509_CERTIFICATE = "1.2.840.113549.1.9.22.1";
const FRIENDLY_NAME = "1.2.840.113549.1.9.20";
const LOCAL_KEY_ID = "1.2.840.113549.1.9.21";

// pkijs takes these as numbers.
const NOT_ENCRYPTED = 0;
const PASSWORD_INTEGRITY = 0;

/**
 * Packs a key, its certificate and any intermediates as a `.p12` or `.pfx` file, the form that
 * browsers, Java and Windows import. The key is encrypted; the certificates are public and are not.
 *
 * @throws {CertError} If the key or the certificate cannot be read, or they do not match.
 *
 * @example
 * ```ts
 * import { createCertificateAuthority, toPkcs12 } from "@plinth/kit/cert";
 * import assert from "node:assert/strict";
 *
 * const ca = await createCertificateAuthority({ name: "Office", algorithm: "p-256" });
 * const cert = await ca.issue({ usage: "client", commonName: "Front desk", algorithm: "p-256" });
 * const archive = await toPkcs12(cert, { password: "correct horse" });
 * assert(archive instanceof Uint8Array);
 * ```
 */
export async function toPkcs12(
  cert: { readonly privateKey: string; readonly certificate: string },
  options: Pkcs12Options,
): Promise<Uint8Array<ArrayBuffer>> {
  checkObject("cert", cert);
  checkPair(cert.privateKey, cert.certificate);
  const { password, name: givenName } = readOptions(options);
  if (typeof password !== "string") throw wrongKind("password", "a string", password);
  checkText("name", givenName);
  const key = await importKey(cert.privateKey);
  const chain = expectChain(key, await parseCertificates(cert.certificate));
  const { subject, names } = chain[0]!;
  const name = givenName ?? subject.commonName ?? names[0]?.text ?? "certificate";

  const { pki, asn1 } = await loadPkcs12Library();
  const { encryptKey, ITERATIONS } = await import("./x509/_passphrase.ts");
  // Key stores pair a key with its certificate by these two attributes.
  const keyId = new asn1.OctetString({ valueHex: await keyIdentifier(key) });
  const bagAttributes = [
    new pki.Attribute({ type: FRIENDLY_NAME, values: [new asn1.BmpString({ value: name })] }),
    new pki.Attribute({ type: LOCAL_KEY_ID, values: [keyId] }),
  ];
  const certificateBags = chain.map(({ raw }, index) =>
    new pki.SafeBag({
      bagId: CERTIFICATE_BAG,
      bagValue: new pki.CertBag({
        certId: X509_CERTIFICATE,
        certValue: new asn1.OctetString({ valueHex: raw }),
      }),
      ...index === 0 && { bagAttributes },
    })
  );
  // pkijs 4.0 would write the encrypted key as BER in pieces, where readers expect DER.
  const bagValue = pki.PKCS8ShroudedKeyBag.fromBER(await encryptKey(key.pkcs8, password));
  const keyBag = new pki.SafeBag({ bagId: KEY_BAG, bagValue, bagAttributes });

  const safeContents = [certificateBags, [keyBag]].map((safeBags) => ({
    privacyMode: NOT_ENCRYPTED,
    value: new pki.SafeContents({ safeBags }),
  }));
  // An engine of our own, because the default one is shared with other copies of pkijs.
  const engine = new pki.CryptoEngine({ crypto });
  const authenticatedSafe = new pki.AuthenticatedSafe({ parsedValue: { safeContents } });
  await authenticatedSafe.makeInternalValues({ safeContents: [{}, {}] }, engine);
  const pfx = new pki.PFX({
    parsedValue: { integrityMode: PASSWORD_INTEGRITY, authenticatedSafe },
  });
  await pfx.makeInternalValues({
    password: new TextEncoder().encode(password).buffer,
    iterations: ITERATIONS,
    pbkdf2HashAlgorithm: "SHA-256",
    hmacHashAlgorithm: "SHA-256",
  }, engine);
  return new Uint8Array(pfx.toSchema().toBER());
}
