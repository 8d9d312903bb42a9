import assert from "node:assert/strict";
import { join } from "node:path";
import type { TlsPair } from "@plinth/kit/cert";
import { temporaryDirectory } from "../support/files.ts";
import { run, type RunResult } from "../support/programs.ts";

export const ALGORITHMS = ["rsa", "p-256", "p-384", "ed25519"] as const;

/** An HTTPS server on loopback that answers "hello". */
export function serve(tls: TlsPair): Deno.HttpServer<Deno.NetAddr> {
  return Deno.serve(
    { ...tls, hostname: "127.0.0.1", port: 0, onListen() {} },
    () => new Response("hello"),
  );
}

/** Every client connects to 127.0.0.1. `host` is only the name that it verifies. */
export interface Visit {
  port: number;
  host: string;
  trust: string;
  identity?: TlsPair;
}

export interface Client {
  name: string;
  programs: string[];
  /** What it says of a certificate for another host. */
  wrongHost: RegExp;
  /** Resolves to the response, or rejects with the client's complaint. */
  visit(visit: Visit): Promise<string>;
}

const REQUEST = "GET / HTTP/1.0\r\nHost: localhost\r\n\r\n";

const NODE = `
const [port, host, identity] = process.argv.slice(1), read = fs.readFileSync;
const socket = tls.connect({
  host: "127.0.0.1", port: Number(port), ca: read("trust.pem"),
  ...identity && { key: read("key.pem"), cert: read("cert.pem") },
  checkServerIdentity: (_, certificate) => tls.checkServerIdentity(host, certificate),
}, () => socket.write(${JSON.stringify(REQUEST)}));
socket.pipe(process.stdout);`;

const PYTHON = `
import socket, ssl, sys
port, host, identity = sys.argv[1:]
context = ssl.create_default_context(cafile="trust.pem")
context.verify_flags |= ssl.VERIFY_X509_STRICT
if identity: context.load_cert_chain("cert.pem", "key.pem")
with context.wrap_socket(socket.create_connection(("127.0.0.1", port)), server_hostname=host) as s:
    s.sendall(b${JSON.stringify(REQUEST)})
    print(s.makefile().read())`;

export const deno: Client = {
  name: "Deno",
  programs: [],
  wrongHost: /not valid for name/,
  async visit({ port, host, trust, identity }) {
    if (host === "127.0.0.1") {
      using client = Deno.createHttpClient({ caCerts: [trust], ...identity });
      return await (await fetch(`https://127.0.0.1:${port}`, { client })).text();
    }
    const tcp = await Deno.connect({ hostname: "127.0.0.1", port });
    const conn = await Deno.startTls(tcp, { hostname: host, caCerts: [trust] });
    await conn.write(new TextEncoder().encode(REQUEST)).catch((error) => {
      conn.close();
      throw error;
    });
    return await new Response(conn.readable).text();
  },
};

export const openssl = external(
  "OpenSSL",
  "openssl",
  /hostname mismatch|IP address mismatch/i,
  ({ port, host, identity }) => [
    ...["s_client", "-connect", `127.0.0.1:${port}`, "-quiet", "-CAfile", "trust.pem"],
    ...["-x509_strict", "-check_ss_sig", "-auth_level", "2", "-verify_return_error"],
    ...[/^[\d.]+$|:/.test(host) ? "-verify_ip" : "-verify_hostname", host],
    ...identity ? ["-key", "key.pem", "-cert", "cert.pem"] : [],
  ],
  REQUEST,
);

export const gnutls = external(
  "GnuTLS",
  "gnutls-cli",
  /name in the certificate does not match/,
  ({ port, host, identity }) => [
    ...["--logfile", "/dev/stderr", "--x509cafile", "trust.pem", "--verify-hostname", host],
    ...identity ? ["--x509keyfile", "key.pem", "--x509certfile", "cert.pem"] : [],
    ...["--port", `${port}`, "127.0.0.1"],
  ],
  REQUEST,
);

export const CLIENTS: Client[] = [
  deno,
  openssl,
  gnutls,
  external("Node", "node", /ERR_TLS_CERT_ALTNAME_INVALID/, ({ port, host, identity }) => {
    return ["-e", NODE, `${port}`, host, identity ? "yes" : ""];
  }),
  external("curl", "curl", /no alternative certificate subject name/, (visit) => [
    ...["-q", "-sS", "--noproxy", "*", "--connect-to", `::127.0.0.1:${visit.port}`],
    ...visit.identity ? ["--key", "key.pem", "--cert", "cert.pem"] : [],
    ...["--cacert", "trust.pem", `https://${visit.host.replace(/.*:.*/, "[$&]")}`],
  ]),
  external("Python", "python3", /mismatch/, ({ port, host, identity }) => {
    return ["-c", PYTHON, `${port}`, host, identity ? "yes" : ""];
  }),
];

function external(
  name: string,
  program: string,
  wrongHost: RegExp,
  args: (visit: Visit) => string[],
  input?: string,
): Client {
  return {
    name,
    programs: [program],
    wrongHost,
    async visit(visit) {
      const { trust, identity } = visit;
      const files = { "trust.pem": trust, "key.pem": identity?.key, "cert.pem": identity?.cert };
      const { code, stdout, stderr } = await runWithFiles(program, args(visit), files, input);
      if (code !== 0) throw new Error(stderr);
      return stdout;
    },
  };
}

/** Runs a program in a temporary directory that holds some files. */
export async function runWithFiles(
  program: string,
  args: string[],
  files: Record<string, string | undefined>,
  input?: string,
): Promise<RunResult> {
  await using directory = await temporaryDirectory();
  for (const [name, text] of Object.entries(files)) {
    if (text !== undefined) await Deno.writeTextFile(join(directory.path, name), text);
  }
  return await run(program, args, { cwd: directory.path, input });
}

/** Checks that `client` gets a response from a server that presents `tls`. */
export async function assertAccepts(
  client: Client,
  tls: TlsPair,
  trust: string,
  ...hosts: string[]
): Promise<void> {
  await using server = serve(tls);
  for (const host of hosts) {
    assert.match(await client.visit({ port: server.addr.port, host, trust }), /hello\s*$/, host);
  }
}
