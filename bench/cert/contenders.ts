export type Algorithm = "rsa" | "p-256";
export type Generate = (algorithm: Algorithm) => Promise<string>;

/** Loads a package, and gives its way to make one certificate with the same content. */
export const CONTENDERS: Record<string, () => Promise<Generate>> = {
  async plinth() {
    const { generateSelfSignedCert } = await import("@plinth/kit/cert");
    return async (algorithm) => {
      const { certificate } = await generateSelfSignedCert({
        hosts: ["localhost", "127.0.0.1", "*.local.lan"],
        algorithm,
        country: "NL",
        company: "Example Company",
      });
      return certificate;
    };
  },

  // It has no way to add the two key identifiers, so it does a little less.
  async selfsigned() {
    const { generate } = await import("selfsigned");
    return async (algorithm) => {
      const { cert } = await generate([
        { name: "countryName", value: "NL" },
        { name: "organizationName", value: "Example Company" },
        { name: "commonName", value: "localhost" },
      ], {
        ...algorithm === "rsa" ? { keySize: 2048 } : { keyType: "ec", curve: "P-256" },
        algorithm: "sha256",
        extensions: [
          { name: "basicConstraints", cA: false, critical: true },
          { name: "keyUsage", digitalSignature: true, critical: true },
          { name: "extKeyUsage", serverAuth: true },
          {
            name: "subjectAltName",
            altNames: [
              { type: 2, value: "localhost" },
              { type: 7, ip: "127.0.0.1" },
              { type: 2, value: "*.local.lan" },
            ],
          },
        ],
      });
      return cert;
    };
  },
};
