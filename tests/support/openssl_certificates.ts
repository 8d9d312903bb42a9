import { join } from "node:path";
import { temporaryDirectory } from "./files.ts";
import { succeed } from "./programs.ts";

export const AUTHORITY = "basicConstraints=critical,CA:TRUE";
const P256 = "ec -pkeyopt ec_paramgen_curve:P-256";

/**
 * Has OpenSSL make certificates, including faulty ones that the cert module would refuse to make.
 * Each is `{ key, cert, keyFile, certFile }`. Without `by` it is self-signed, and without
 * `extensions` it is X.509 version 1 (version 3 from OpenSSL 3.2 on).
 */
export async function opensslCertificates() {
  const directory = await temporaryDirectory();
  const openssl = (command) =>
    succeed("openssl", command.trim().split(/ +/), { cwd: directory.path });
  let count = 0;
  return {
    ...directory,
    async issue(name, { by, extensions = [], algorithm = P256, flags = "" } = {}) {
      const file = join(directory.path, String(++count));
      const [keyFile, certFile] = [`${file}.key`, `${file}.pem`];
      await Deno.writeTextFile(`${file}.ext`, extensions.join("\n"));
      await openssl(
        `req -new -newkey ${algorithm} -nodes -subj /CN=${name} -keyout ${keyFile} -out ${file}.csr`,
      );
      const signer = by ? `-CA ${by.certFile} -CAkey ${by.keyFile}` : `-key ${keyFile}`;
      const extfile = extensions.length > 0 ? `-extfile ${file}.ext` : "";
      await openssl(`x509 -req -in ${file}.csr ${signer} ${extfile} -out ${certFile} ${flags}`);
      const [key, cert] = [keyFile, certFile].map((path) => Deno.readTextFileSync(path));
      return { key, cert, keyFile, certFile };
    },
  };
}
