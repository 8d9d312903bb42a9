import type * as x509 from "@peculiar/x509";
import { type Bytes, der, members, SEQUENCE } from "./_der.ts";
import { encodeHost } from "./_hosts.ts";
import { ALGORITHMS, type Key } from "./_keys.ts";
import { loadLibrary } from "./_library.ts";
import { encodeNameConstraints } from "./_name_constraints.ts";
import { encodePem } from "./_pem.ts";
import type { AuthorityRequest, LeafRequest } from "./_request.ts";

export interface Issuer {
  key: Key;
  name: x509.Name;
  keyId: string;
}

async function keyId(spki: Bytes): Promise<string> {
  const hash = await crypto.subtle.digest("SHA-256", members(spki)[1]!.content.subarray(1));
  return new Uint8Array(hash, 0, 20).toHex();
}

export async function signLeaf(request: LeafRequest, key: Key, issuer?: Issuer): Promise<string> {
  const x = await loadLibrary();
  return await sign(
    request,
    request.commonName ?? request.hosts[0]!.text.slice(0, 64),
    key,
    issuer,
    [
      new x.BasicConstraintsExtension(false, undefined, true),
      new x.KeyUsagesExtension(x.KeyUsageFlags.digitalSignature, true),
      new x.ExtendedKeyUsageExtension(
        request.usage.map((usage) => x.ExtendedKeyUsage[`${usage}Auth`]),
      ),
      new x.Extension("2.5.29.17", false, der(SEQUENCE, request.hosts.map(encodeHost))),
    ],
  );
}

export async function signAuthority(request: AuthorityRequest, key: Key): Promise<string> {
  const x = await loadLibrary();
  const { constraints } = request;
  return await sign(request, request.commonName, key, undefined, [
    new x.BasicConstraintsExtension(true, 0, true),
    new x.KeyUsagesExtension(x.KeyUsageFlags.keyCertSign | x.KeyUsageFlags.cRLSign, true),
    ...constraints ? [new x.Extension("2.5.29.30", true, encodeNameConstraints(constraints))] : [],
  ]);
}

async function sign(
  { country, company, days }: LeafRequest | AuthorityRequest,
  commonName: string,
  key: Key,
  issuer: Issuer | undefined,
  extensions: x509.Extension[],
): Promise<string> {
  const x = await loadLibrary();
  const name = new x.Name([
    ...country ? [{ C: [{ printableString: country }] }] : [],
    ...company ? [{ O: [{ utf8String: company }] }] : [],
    { CN: [{ utf8String: commonName }] },
  ]);
  const id = await keyId(key.spki);
  issuer ??= { key, name, keyId: id };
  const start = Date.now() - 300_000;
  const certificate = await x.X509CertificateGenerator.create({
    subject: name,
    issuer: issuer.name,
    notBefore: new Date(start),
    notAfter: new Date(start + days * 86_400_000 - 1000),
    publicKey: key.spki,
    signingKey: issuer.key.signingKey,
    signingAlgorithm: ALGORITHMS[issuer.key.algorithm],
    extensions: [
      ...extensions,
      new x.SubjectKeyIdentifierExtension(id),
      new x.AuthorityKeyIdentifierExtension(issuer.keyId),
    ],
  }, crypto);
  return encodePem("CERTIFICATE", new Uint8Array(certificate.rawData));
}
