// A service that knows each client by its certificate, and admits nobody else:
//
//   deno run -N mutual_tls.ts
import { createCertificateAuthority, inspectCert } from "@plinth/kit/cert";
import { connect, serve, type TlsClientOptions } from "@plinth/kit/tcp";

const host = "127.0.0.1";
const algorithm = "p-256";
const ca = await createCertificateAuthority({ name: "Depot", algorithm });
const identity = await ca.issue({ hosts: host, algorithm });

await using server = await serve({
  host,
  tls: { ...identity.tls, clientCaCerts: [ca.certificate] },
}, async (conn) => {
  const { subject } = await inspectCert(conn.tls!.peerCertificate!);
  await conn.output.write(`Welcome, ${subject}\n`);
});

async function visit(
  clientCert: TlsClientOptions["clientCert"],
): Promise<string | null | undefined> {
  const tls = { caCerts: [ca.certificate], clientCert };
  await using conn = await connect({ host, port: server.port, tls });
  return await conn.input.readLine();
}

const worker = await ca.issue({ usage: "client", commonName: "Packing", algorithm });
console.log(await visit(worker.tls));
console.log(await visit(undefined).catch((error) => `Turned away: ${error.message}`));
