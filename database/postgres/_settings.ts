import { checkOneOf } from "../../internal/check.ts";
import { show } from "../../internal/show.ts";
import { serverCheck } from "../_check_server.ts";

/** The server and the login that a URL names. */
export interface Target {
  readonly host: string;
  readonly port: number;
  readonly database: string | null;
  readonly user: string | null;
  readonly password: string | null;
  readonly params: Readonly<Record<string, string>>;
}

export interface DriverSettings {
  host: string;
  port: number;
  database: string;
  /** Called once for each connection. */
  user(): string;
  /** Called only if the server asks for a password. */
  pass(): string;
  ssl: false | Record<string, unknown>;
  sslnegotiation: string | null;
  channel_binding: string;
  require_auth: string | null;
  target_session_attrs: string | null;
  /** In seconds. */
  connect_timeout: number;
  prepare: boolean;
  connection: Record<string, string>;
}

const SSL_MODES = ["disable", "allow", "prefer", "require", "verify-ca", "verify-full"] as const;
const SESSION_ATTRS = ["any", "read-write", "read-only", "primary", "standby", "prefer-standby"];

/** In seconds. Below the default `acquireTimeout`, so that the error names the server. */
const CONNECT_TIMEOUT = 15;

/** Reads a URL's parameters as libpq does. Returns the settings to try, in order. */
export async function driverSettings(target: Target, prepare: boolean): Promise<DriverSettings[]> {
  const {
    sslmode,
    sslrootcert,
    sslcert,
    sslkey,
    sslpassword,
    sslnegotiation = "postgres",
    channel_binding = "prefer",
    require_auth = null,
    target_session_attrs = "any",
    connect_timeout = String(CONNECT_TIMEOUT),
    ...serverSettings
  } = target.params;
  const system = sslrootcert === "system";
  const mode = checkOneOf(
    "sslmode",
    sslmode ?? (system ? "verify-full" : "prefer"),
    system ? ["verify-full"] : SSL_MODES,
  );
  if (!/^-?\d{1,6}$/.test(connect_timeout)) {
    throw new TypeError(`connect_timeout must be whole seconds, got ${show(connect_timeout)}`);
  }
  if (mode === "verify-ca" && !sslrootcert) {
    throw new TypeError("sslrootcert must name a certificate file when sslmode is verify-ca");
  }
  checkOneOf("target_session_attrs", target_session_attrs, SESSION_ATTRS);

  const user = target.user ?? userFromEnvironment();
  const settings = {
    host: target.host,
    port: target.port,
    database: target.database ?? user,
    user: () => user,
    pass: () => target.password ?? passwordFromEnvironment(),
    sslnegotiation: checkOneOf("sslnegotiation", sslnegotiation, ["postgres", "direct"]),
    channel_binding: checkOneOf("channel_binding", channel_binding, [
      "disable",
      "prefer",
      "require",
    ]),
    require_auth,
    target_session_attrs: target_session_attrs === "any" ? null : target_session_attrs,
    connect_timeout: Math.max(Number(connect_timeout), 0),
    prepare,
    // PgBouncer accepts these at startup, and sets them again on each server connection.
    connection: { TimeZone: "UTC", ...serverSettings, DateStyle: "ISO", client_encoding: "UTF8" },
  };
  const plain = { ...settings, ssl: false as const };
  if (mode === "disable" || target.host.startsWith("/")) return [plain];

  const read = (path: string | undefined) => path ? Deno.readTextFile(path) : undefined;
  const ca = system ? undefined : await read(sslrootcert);
  const ssl = {
    ca,
    cert: await read(sslcert),
    key: await read(sslkey),
    passphrase: sslpassword,
    // Given a root certificate, even the weaker modes check the chain.
    rejectUnauthorized: mode === "verify-full" || ca !== undefined,
    ...(ca !== undefined && { checkServerIdentity: serverCheck(ca, mode === "verify-full") }),
  };
  const secure = { ...settings, ssl };
  return mode === "prefer" ? [secure, plain] : mode === "allow" ? [plain, secure] : [secure];
}

function userFromEnvironment(): string {
  const user = fromEnvironment("user", "PGUSER", Deno.build.os === "windows" ? "USERNAME" : "USER");
  if (user) return user;
  throw new Error("The URL has no user, and neither PGUSER nor USER is set");
}

function passwordFromEnvironment(): string {
  const password = fromEnvironment("password", "PGPASSWORD");
  if (password) return password;
  throw new Error("The server wants a password, but the URL has none and PGPASSWORD is not set");
}

function fromEnvironment(part: string, ...names: string[]): string | undefined {
  try {
    return names.values().map((name) => Deno.env.get(name)).find(Boolean);
  } catch (cause) {
    const flag = `--allow-env=${names}`;
    throw new Error(`The URL has no ${part}; add it, or run with ${flag}`, { cause });
  }
}
