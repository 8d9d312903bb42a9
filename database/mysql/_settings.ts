// Reads a URL's parameters, in the spellings of MySQL's own clients, Prisma, mysql2, JDBC and Go.

import { verify } from "node:crypto";
import { isIP } from "node:net";
import { checkServerIdentity, type ConnectionOptions } from "node:tls";
import { chainChecker, presentedChain } from "../../internal/certificate_chain.ts";
import { checkOneOf, wrongType } from "../../internal/check.ts";
import { readAuthorities, readCertificates, readPrivateKey } from "../../internal/pem.ts";
import { show } from "../../internal/show.ts";
import type { ConnectOptions } from "../connector.ts";
import type { DatabaseUrl } from "../url.ts";

/** The server and the login that a URL names. */
export interface Target extends Pick<DatabaseUrl, "database" | "user" | "password" | "params"> {
  readonly host: string;
  readonly port: number;
}

export interface Settings extends Target {
  readonly socketPath: string | undefined;
  /** In milliseconds. */
  readonly connectTimeout: number;
  /** Whether a password may be encrypted with a key that the server sends in clear text. */
  readonly allowPublicKeyRetrieval: boolean;
  /** Absent if TLS is off. */
  readonly tls: { readonly required: boolean; readonly options: ConnectionOptions } | undefined;
}

/** Below the default `acquireTimeout`, so that the error names the server. */
const CONNECT_TIMEOUT = 15_000;

/** From the weakest to the strictest. */
const SSL_MODES = ["DISABLED", "PREFERRED", "REQUIRED", "VERIFY_CA", "VERIFY_IDENTITY"] as const;
type SslMode = typeof SSL_MODES[number];

/** For each parameter that can choose a mode, the mode of each value. */
const SSL_PARAMETERS: Record<string, Record<string, SslMode>> = {
  sslmode: {
    ...Object.fromEntries(SSL_MODES.map((mode) => [plain(mode), mode])),
    disable: "DISABLED",
    prefer: "PREFERRED",
    require: "REQUIRED",
    trust: "REQUIRED",
    verifyfull: "VERIFY_IDENTITY",
  },
  ssl: {
    true: "VERIFY_IDENTITY",
    false: "DISABLED",
    '{"rejectunauthorized":true}': "VERIFY_IDENTITY",
    '{"rejectunauthorized":false}': "REQUIRED",
  },
  tls: {
    true: "VERIFY_IDENTITY",
    false: "DISABLED",
    skipverify: "REQUIRED",
    preferred: "PREFERRED",
  },
  sslaccept: { strict: "VERIFY_IDENTITY", acceptinvalidcerts: "REQUIRED" },
  usessl: { true: "REQUIRED", false: "DISABLED" },
  requiressl: { true: "REQUIRED", false: "DISABLED" },
};

const SOCKET_PARAMETERS = ["socket", "socketpath", "unixsocket"];
const KNOWN = new Set([
  ...Object.keys(SSL_PARAMETERS),
  ...SOCKET_PARAMETERS,
  ..."sslca sslcert sslkey sslpassword connecttimeout allowpublickeyretrieval".split(" "),
  // The connector has passed these to the pool.
  ..."connectionlimit pooltimeout maxconnectionlifetime maxidleconnectionlifetime".split(" "),
  "statementcachesize",
  // These tune another client's conversions and connections, which are settled here.
  ..."charset characterencoding useunicode encoding timezone servertimezone loc".split(" "),
  ..."parsetime serverversion reconnect autoreconnect sockettimeout pool".split(" "),
]);

export async function readSettings(target: Target, options: ConnectOptions): Promise<Settings> {
  const params: Record<string, string> = {};
  for (const [name, value] of Object.entries(target.params)) {
    if (!KNOWN.has(plain(name))) {
      throw new TypeError(
        "A MySQL URL's parameters must be ssl-mode, ssl-ca, ssl-cert, ssl-key, socket, " +
          `connect-timeout or allowPublicKeyRetrieval, got ${show(name)}`,
      );
    }
    params[plain(name)] = value;
  }
  if (target.user === null) throw new TypeError("url must have a user for MySQL");
  const socketPath = SOCKET_PARAMETERS.map((name) => params[name]).find(Boolean) ??
    (target.host.startsWith("/") ? target.host : undefined);
  const retrieval = params.allowpublickeyretrieval?.toLowerCase() ?? "false";
  return {
    ...target,
    socketPath,
    // JDBC and mysql2 write this one name, and mean milliseconds.
    connectTimeout: readTimeout(
      params.connecttimeout,
      "connectTimeout" in target.params ? 1 : 1000,
    ),
    allowPublicKeyRetrieval:
      checkOneOf("allowPublicKeyRetrieval", retrieval, ["true", "false"]) === "true",
    tls: await readTls(params, socketPath ? "localhost" : target.host, socketPath, options),
  };
}

/** `ssl-mode`, `ssl_mode` and `sslMode` are one name. */
function plain(text: string): string {
  return text.toLowerCase().replace(/[-_ ]/g, "");
}

function readTimeout(text: string | undefined, unit: number): number {
  if (text === undefined) return CONNECT_TIMEOUT;
  if (!/^\d{1,6}$/.test(text)) throw wrongType("connect-timeout", "a whole number", text);
  return Number(text) * unit || Infinity;
}

async function readTls(
  params: Record<string, string>,
  host: string,
  socketPath: string | undefined,
  { caCerts }: ConnectOptions,
): Promise<Settings["tls"]> {
  const { sslca, sslcert, sslkey, sslpassword } = params;
  // In a URL for Prisma, which has no key, `sslcert` names the authority.
  const caFile = sslca ?? (sslkey ? undefined : sslcert);
  const hasAuthorities = caCerts !== undefined || caFile !== undefined;
  const mode = sslMode(params) ??
    (hasAuthorities
      ? "VERIFY_IDENTITY"
      : sslkey
      ? "REQUIRED"
      : socketPath
      ? "DISABLED"
      : "PREFERRED");
  if (mode === "DISABLED") {
    if (caCerts) throw new TypeError("ssl-mode must not be DISABLED when caCerts is given");
    return undefined;
  }
  if (mode === "VERIFY_CA" && !hasAuthorities) {
    throw new TypeError("ssl-ca or caCerts must give an authority when ssl-mode is VERIFY_CA");
  }
  if (Boolean(sslkey) !== Boolean(sslcert) && caFile !== sslcert) {
    throw new TypeError("ssl-cert and ssl-key must be given together");
  }

  const option = caCerts ? "caCerts" : "ssl-ca";
  const ca = caCerts
    ? [...caCerts]
    : caFile === undefined
    ? undefined
    : readAuthorities(option, await Deno.readFile(caFile), "server");
  // Given authorities, Deno 2.9 lets some forged chains through, so they are checked again.
  const checkChain = ca && chainChecker({ authorities: ca, peer: "server", option, verify }).check;
  const options: ConnectionOptions = {
    host,
    ca,
    // Given an authority, even the weaker modes check the chain.
    rejectUnauthorized: mode === "VERIFY_IDENTITY" || hasAuthorities,
    checkServerIdentity(_, peer) {
      try {
        const checksHost = mode === "VERIFY_IDENTITY";
        checkChain?.(presentedChain(peer), checksHost ? host : undefined);
        return checksHost ? checkServerIdentity(host, peer) : undefined;
      } catch (error) {
        return error as Error;
      }
    },
  };
  if (!isIP(host)) options.servername = host;
  if (sslkey && sslcert) {
    options.cert = readCertificates("ssl-cert", await Deno.readFile(sslcert)).join("");
    options.key = readPrivateKey("ssl-key", await Deno.readFile(sslkey));
    if (sslpassword) options.passphrase = sslpassword;
  }
  return { required: mode !== "PREFERRED" || hasAuthorities, options };
}

/** The strictest mode that any parameter asks for. */
function sslMode(params: Record<string, string>): SslMode | undefined {
  const asked = Object.entries(SSL_PARAMETERS).flatMap(([name, modes]) => {
    const value = params[name];
    if (value === undefined) return [];
    if (Object.hasOwn(modes, plain(value))) return [modes[plain(value)]!];
    if (name === "sslmode") checkOneOf("ssl-mode", value, SSL_MODES);
    throw new TypeError(`url must have ssl-mode in place of this value of ${name}`);
  });
  return SSL_MODES.findLast((mode) => asked.includes(mode));
}
