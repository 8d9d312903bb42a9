// Reads a PKCS #10 signing request. Its author is not trusted, so only the key and the names are
// taken, and the names pass the same checks as a caller's. This file loads on first use.

import { loadLibrary, PARSE_OPTIONS } from "../_library.ts";
import { CertError } from "../errors.ts";
import { checkText, type LeafRequest, leafRequest, type SignRequestOptions } from "../options.ts";
import { type Bytes, expectBlocks, isDer, members } from "./_der.ts";
import { type PublicKey, readPublicKey } from "./_keys.ts";
import { type AltName, decodeAltNames, parseIp, parseNames, textsOf, tryHost } from "./_names.ts";

const REQUEST_LABEL = /^(?:NEW )?CERTIFICATE REQUEST$/;

interface SigningRequest {
  key: PublicKey;
  names: AltName[];
  commonName: string | undefined;
}

/** The key in a signing request, and what to certify for it given the signer's `options`. */
export async function readSigningRequest(
  input: string | Bytes,
  options: SignRequestOptions,
): Promise<{ key: PublicKey; request: LeafRequest }> {
  const raw = isDer(input) ? input : expectBlocks(input, REQUEST_LABEL, "signing request")[0].bytes;
  const asked = await verify(raw);
  const { usage, days, notBefore, notAfter, country, company, hosts, emails, uris } = options;
  const names = hosts === undefined && emails === undefined && uris === undefined
    ? takeNames(asked, options)
    : { hosts, emails, uris, commonName: options.commonName };
  const request = leafRequest({ usage, days, notBefore, notAfter, country, company, ...names });
  return { key: asked.key, request };
}

/** The signature proves that the author holds the key. */
async function verify(raw: Bytes): Promise<SigningRequest> {
  const x509 = await loadLibrary();
  try {
    const csr = new x509.Pkcs10CertificateRequest(raw, PARSE_OPTIONS);
    const [, , spki] = members(members(raw)[0]!.raw);
    const key = readPublicKey("The request's key", spki!.raw);
    if (!await csr.verify(crypto)) {
      throw new CertError(
        "malformed",
        "The request's signature does not match its key and content",
      );
    }
    return { key, names: decodeAltNames(csr), commonName: csr.subjectName.getField("CN")[0] };
  } catch (cause) {
    if (cause instanceof CertError) throw cause;
    throw new CertError(
      "malformed",
      "The signing request is damaged, or its signature is of a kind that cannot be checked",
      { cause },
    );
  }
}

/** The request's names, as options. */
function takeNames(
  { names, commonName }: SigningRequest,
  options: SignRequestOptions,
): SignRequestOptions {
  const hosts = textsOf("hosts", names);
  // `openssl req` asks only for a common name, where clients look only at the alternative names.
  const isForServer = [options.usage ?? "server"].flat().includes("server");
  if (isForServer && hosts.length === 0) {
    if (commonName === undefined || !tryHost(commonName)) {
      throw new CertError("malformed", 'The request names no host: pass hosts, or usage "client"');
    }
    hosts.push(commonName);
  }
  // An address as a server's common name fails under name constraints, so the default replaces it.
  if (isForServer && parseIp(commonName ?? "")) commonName = undefined;
  const taken = { hosts, emails: textsOf("emails", names), uris: textsOf("uris", names) };
  try {
    parseNames(taken);
    return { ...taken, commonName: options.commonName ?? checkText("commonName", commonName) };
  } catch (cause) {
    const message = `The request has a name that cannot be issued: ${(cause as Error).message}`;
    throw new CertError("malformed", message, { cause });
  }
}
