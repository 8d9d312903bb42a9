// Finds a server that suits and logs in: which host, with or without TLS, and when to try again.

import type { Socket } from "node:net";
import postgres from "postgres";
import { sleep, withDeadline } from "../../internal/wait.ts";
import type { ConnectOptions } from "../connector.ts";
import { DatabaseError } from "../errors.ts";
import type { Address } from "../url.ts";
import type { Driver, DriverConnection, DriverTypes, Query } from "./_driver.ts";
import { connectionLost } from "./_errors.ts";
import { saslprep } from "./_saslprep.ts";
import { readSettings, routesOf, type Settings, type Target } from "./_settings.ts";
import {
  dial,
  dialToCancel,
  isUnixSocket,
  NoTlsError,
  type Route,
  showAddress,
} from "./_socket.ts";
import type { TlsSettings } from "./_tls.ts";

/** One open connection of postgres.js. Once lost, it is never replaced. */
export interface Login {
  readonly driver: Driver;
  readonly connection: DriverConnection;
  readonly socket: Socket;
  readonly settings: Settings;
}

export interface LoginOptions extends ConnectOptions {
  readonly types: DriverTypes;
  /** For a connection that listens. Unlike the others, it keeps the process alive while it is idle. */
  readonly onNotification?: (channel: string, payload: string) => void;
  readonly onClose?: () => void;
}

type CodedError = Error & { code?: string; severity?: string };
type Failure = { readonly at: Address; readonly error: CodedError };

/** The longest wait for the server to act on a request to cancel. */
const CANCEL_TIMEOUT_MS = 5000;
const FIRST_REDIAL_MS = 100;
const LONGEST_REDIAL_MS = 2000;

/** A server that hangs up, or has too many connections, is likely to let us in a moment later. */
const WORTH_REDIALLING = ["CONNECTION_CLOSED", "ECONNRESET", "EPIPE", "53300"];

const REASONS: Record<string, string> = {
  ECONNREFUSED: "the connection was refused; is the server running?",
  ENOTFOUND: "the host name was not found",
  ECONNRESET: "the server closed the connection",
  CONNECTION_CLOSED: "the server closed the connection",
};

/** Below 1, the server rounds floats. PgBouncer refuses this setting at startup. */
const EXACT_FLOATS = "SELECT set_config('extra_float_digits', '3', false) " +
  "WHERE current_setting('extra_float_digits')::int < 1";

export async function connect(target: Target, options: LoginOptions): Promise<Login> {
  const settings = await readSettings(target, options).catch((error) => {
    throw error instanceof TypeError ? error : cannotConnect([{ at: routesOf(target)[0]!, error }]);
  });
  const giveUpAt = performance.now() + settings.timeout;
  for (let round = 0;; round++) {
    const outcome = await tryEachHost(settings, options);
    if (!Array.isArray(outcome)) return outcome;
    const delay = redialDelay(round);
    const hopeful = outcome.some(({ error }) => WORTH_REDIALLING.includes(error.code!)) &&
      !refusesLogin(outcome.at(-1)!.error);
    if (!hopeful || performance.now() + delay >= giveUpAt) throw cannotConnect(outcome);
    await sleep(delay, options.signal).catch(() => Promise.reject(cannotConnect(outcome)));
  }
}

/** Doubles with each round. The random part keeps clients from all coming back at once. */
export function redialDelay(round: number): number {
  return Math.min(FIRST_REDIAL_MS * 2 ** round, LONGEST_REDIAL_MS) * (1 + Math.random()) / 2;
}

/** A wrong password, user or database. It would be wrong on the next host and the next try too. */
export function refusesLogin({ code }: { code?: string | undefined }): boolean {
  return /^(28...|3D000)$/.test(code ?? "");
}

async function tryEachHost(settings: Settings, options: LoginOptions): Promise<Login | Failure[]> {
  const { routes, wanted, timeout } = settings;
  const timedOut = () => coded("no answer came within connect_timeout", "CONNECT_TIMEOUT");
  let failures: Failure[] = [];
  for (const kind of wanted === "prefer-standby" ? ["standby", "any"] as const : [wanted]) {
    failures = [];
    for (const route of routes) {
      try {
        return await withDeadline({ timeout, timedOut }, async (signal) => {
          const login = await tryWithAndWithoutTls(route, settings, { ...options, signal });
          return await keepIfSuitable(login, kind);
        });
      } catch (error) {
        if (error instanceof TypeError) throw error;
        failures.push({ at: route, error: error as CodedError });
        if (refusesLogin(error as CodedError)) return failures;
      }
    }
  }
  return failures;
}

/** Its signal aborts when the time for one host is up. */
type Attempt = LoginOptions & { readonly signal: AbortSignal };

async function tryWithAndWithoutTls(
  route: Route,
  settings: Settings,
  options: Attempt,
): Promise<Login> {
  const tls = isUnixSocket(route) ? undefined : settings.tls;
  if (!tls || tls.plain === "never") return await logIn(route, tls, settings, options);
  const [first, second] = tls.plain === "first" ? [undefined, tls] : [tls, undefined];
  try {
    return await logIn(route, first, settings, options);
  } catch (error) {
    // 28000 is how pg_hba.conf says that it would rather have TLS, or rather not.
    if (!(error instanceof NoTlsError) && (error as CodedError).code !== "28000") throw error;
    return await logIn(route, second, settings, options).catch((next) => {
      throw next instanceof NoTlsError ? error : next;
    });
  }
}

/** Checks `target_session_attrs`. postgres.js 4.3 would take a hot standby for writable. */
async function keepIfSuitable(login: Login, kind: Settings["wanted"]): Promise<Login> {
  if (kind === "any") return login;
  try {
    const { standby, readOnly } = await roleOf(login);
    const suits = kind === "primary" || kind === "standby"
      ? standby === (kind === "standby")
      : readOnly === (kind === "read-only");
    if (suits) return login;
    const role = standby ? "a standby" : readOnly ? "read-only" : "a primary";
    const message = `the server is ${role}, which does not match target_session_attrs`;
    throw coded(message, "CONNECTION_DESTROYED");
  } catch (error) {
    await login.driver.end({ timeout: 1 });
    throw error;
  }
}

/** From version 14 on the server reports both facts as the session starts. */
async function roleOf(login: Login): Promise<{ standby: boolean; readOnly: boolean }> {
  const { in_hot_standby, default_transaction_read_only } = login.connection.parameters;
  if (in_hot_standby && default_transaction_read_only) {
    const standby = in_hot_standby === "on";
    return { standby, readOnly: standby || default_transaction_read_only === "on" };
  }
  const [row] = await send(
    login.driver,
    "SELECT pg_is_in_recovery()::text a, current_setting('transaction_read_only') b",
  ).done as { a: string; b: string }[];
  return { standby: row!.a === "true", readOnly: row!.b === "on" };
}

/** Sends a statement of Plinth's own. */
export function send(driver: Driver, sql: string): { query: Query; done: Promise<unknown[]> } {
  const query = driver.unsafe(sql, [], { prepare: false, simple: true });
  return {
    query,
    done: query.watch((rows) => rows as unknown as unknown[], (error) => Promise.reject(error)),
  };
}

/** Makes one attempt, on one socket, with a postgres.js pool that holds just that connection. */
async function logIn(
  route: Route,
  tls: TlsSettings | undefined,
  settings: Settings,
  options: Attempt,
): Promise<Login> {
  let socket: Socket | undefined;
  let connection: DriverConnection | undefined;
  let usesScram = () => false;
  const driverOptions = {
    ...fixedDriverOptions(route, settings, options),
    async socket(): Promise<Socket> {
      if (!socket) {
        socket = await dial(route, tls, options.signal);
        usesScram = watchForScram(socket);
        return socket;
      }
      // Left alone, the driver would replace a lost connection in the middle of a transaction.
      if (!connection || connection.closed) throw connectionLost(connection?.fatal);
      return await dialToCancel(socket, route, tls, CANCEL_TIMEOUT_MS);
    },
    async pass(): Promise<string> {
      const password = await settings.password(route);
      return usesScram() ? saslprep(password) : password;
    },
    connect_timeout: 0,
    // postgres.js 4.3 calls this after a failure, and then dials again by itself unless its
    // time-out has passed. Making that time-out pass has it report the failure instead.
    backoff(): number {
      driverOptions.connect_timeout = -1;
      return 0;
    },
  };
  const driver = (postgres as unknown as (options: object) => Driver)(driverOptions);
  try {
    const { query, done } = send(driver, EXACT_FLOATS);
    await done;
    connection = query.connection!;
    return { driver, connection, socket: socket!, settings };
  } catch (error) {
    await driver.end({ timeout: 0 });
    throw error;
  } finally {
    if (socket) Reflect.deleteProperty(socket, "write");
  }
}

/**
 * Only SCRAM wants the password prepared, and postgres.js 4.3 does not say what it asks for one
 * for. But only with SCRAM has it sent a message of type "p" by then. `logIn` removes this hook.
 */
function watchForScram(socket: Socket): () => boolean {
  let seen = false;
  const write = socket.write.bind(socket);
  socket.write = (message: Uint8Array) => {
    seen ||= message[0] === "p".charCodeAt(0);
    return write(message);
  };
  return () => seen;
}

function fixedDriverOptions(route: Route, settings: Settings, options: LoginOptions): object {
  const { types, onNotice, onNotification, onClose } = options;
  return {
    // This marks the options as parsed. Parsing needs --allow-env and --allow-sys.
    shared: { retries: 0 },
    shared_types: { ...types, resolve: (oid: number) => oid, parsers: {}, serializers: {} },
    host: [route.host],
    port: [route.port],
    ssl: false,
    user: settings.user,
    database: settings.database,
    channel_binding: settings.channelBinding,
    require_auth: settings.requireAuth,
    connection: settings.startup,
    keep_alive: settings.keepAlive,
    prepare: options.prepare,
    max: 1,
    min: 0,
    max_pipeline: 100,
    cancel_timeout: CANCEL_TIMEOUT_MS / 1000,
    fetch_types: false,
    infer: false,
    no_subscribe: true,
    onnotice: onNotice ? (fields: Record<string, string>) => onNotice(noticeOf(fields)) : false,
    onnotify: onNotification,
    onclose: onClose,
    unref_sockets: !onNotification,
    types: {},
    parameters: {},
    transform: { column: { from: options.rowKey }, value: {}, row: {} },
    timers: { setTimeout, clearTimeout, setImmediate, now: () => performance.now() },
  };
}

function noticeOf(
  { severity = "", code = "", message = "", detail, hint }: Record<string, string>,
) {
  return { severity, code, message, ...(detail && { detail }), ...(hint && { hint }) };
}

function coded(message: string, code: string): CodedError {
  return Object.assign(new Error(message), { code });
}

/** Says in one line why each host could not be used. */
function cannotConnect(failures: readonly Failure[]): DatabaseError {
  const reasons = failures.map(({ at, error }) =>
    `at ${showAddress(at)}: ${REASONS[error.code ?? ""] ?? (error.message || error.name)}`
  );
  const errors = failures.map(({ error }) => error);
  return new DatabaseError(`Cannot connect to PostgreSQL ${reasons.join("; nor ")}`, {
    kind: "connection",
    code: errors.at(-1)!.code,
    cause: errors.length === 1 ? errors[0] : new AggregateError(errors),
  });
}
