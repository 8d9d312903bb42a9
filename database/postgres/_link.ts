import postgres from "postgres";
import type { ConnectOptions } from "../connector.ts";
import { DatabaseError } from "../errors.ts";
import type { Driver, DriverConnection, DriverTypes, Query } from "./_driver.ts";
import {
  cannotConnect,
  connectionLost,
  isFatal,
  type ServerError,
  serverError,
} from "./_errors.ts";
import { type DriverSettings, driverSettings, type Target } from "./_settings.ts";

export type DriverError = Error & Partial<ServerError> & {
  constraint_name?: string;
  routine?: string;
};

export const SIMPLE = { prepare: false, simple: true };

/** Below 1, the server rounds floats. PgBouncer refuses this setting at startup. */
const EXACT_FLOATS = "SELECT set_config('extra_float_digits', '3', false) " +
  "WHERE current_setting('extra_float_digits')::int < 1";

/** One postgres.js connection: how it is opened, cancelled, lost and closed. */
export class Link {
  readonly driver: Driver;
  connection!: DriverConnection;
  #lost = false;

  private constructor(settings: DriverSettings, types: DriverTypes) {
    // Left alone, the driver would replace a lost connection in the middle of a transaction.
    const user = () => {
      if (this.connection) throw connectionLost();
      return settings.user();
    };
    this.driver = createDriver({ ...settings, user }, types);
  }

  static async open(target: Target, options: ConnectOptions, types: DriverTypes): Promise<Link> {
    try {
      let refusal: unknown;
      for (const settings of await driverSettings(target, options.prepare)) {
        const link = new Link(settings, types);
        try {
          return await link.#start();
        } catch (error) {
          await link.driver.end({ timeout: 0 });
          // Only these mean that the server would rather have TLS, or rather not.
          const { code } = error as DriverError;
          if (code !== "SSL_NOT_SUPPORTED" && code !== "28000") throw error;
          if (code === "28000" || !refusal) refusal = error;
        }
      }
      throw refusal;
    } catch (error) {
      throw error instanceof TypeError ? error : cannotConnect(target, error as DriverError);
    }
  }

  get closed(): boolean {
    return this.#lost || Boolean(this.connection.closed || this.connection.fatal);
  }

  /** Cancels `query` if the signal aborts before its `outcome` has settled. */
  cancelOnAbort<R>(
    query: Pick<Query, "cancel">,
    signal: AbortSignal,
    outcome: Promise<R>,
  ): Promise<R> {
    let cancelling: Promise<void> | undefined;
    const cancel = () => {
      // A statement that cannot be cancelled can still be abandoned, with its connection.
      cancelling = query.cancel().catch(() => this.destroy());
    };
    signal.addEventListener("abort", cancel);
    return outcome.finally(() => {
      signal.removeEventListener("abort", cancel);
      return cancelling;
    });
  }

  /** Turns what the driver threw into what the caller should see. */
  translate(thrown: unknown, signal: AbortSignal | undefined): unknown {
    if (!(thrown instanceof Error) || thrown === signal?.reason) return thrown;
    const error = thrown as DriverError;
    const { message, code = "", severity } = error;
    // The driver pins the statement's values on every error.
    for (const key of ["parameters", "args"]) Reflect.deleteProperty(error, key);
    if (isFatal(severity) || /^CONNECTION_/.test(code)) this.#lost = true;
    if (signal?.aborted && (code === "57014" || code === "CONNECTION_DESTROYED")) {
      return signal.reason;
    }
    if (severity) {
      return serverError({ message, code, severity, constraint: error.constraint_name }, error);
    }
    if (code === "MAX_PARAMETERS_EXCEEDED") {
      return new RangeError("params must hold at most 65533 values; send an array instead");
    }
    return this.closed && !(error instanceof DatabaseError) ? connectionLost(error) : error;
  }

  async close(): Promise<void> {
    this.#lost = true;
    await this.driver.end({ timeout: 5 });
  }

  /** Drops the connection at once. What is in flight rejects. */
  destroy(): void {
    this.#lost = true;
    this.connection.destroy();
  }

  async #start(): Promise<this> {
    const query = this.driver.unsafe(EXACT_FLOATS, [], SIMPLE);
    await query.watch(() => {}, (error) => Promise.reject(error));
    this.connection = query.connection!;
    return this;
  }
}

/** Creates a driver for one connection, which does not keep the process alive while it is idle. */
function createDriver(settings: DriverSettings, types: DriverTypes): Driver {
  const { host, port } = settings;
  const create = postgres as unknown as (options: Record<string, unknown>) => Driver;
  return create({
    ...settings,
    // This marks the options as parsed. Parsing needs --allow-env and --allow-sys.
    shared: { retries: 0 },
    shared_types: { ...types, resolve: (oid: number) => oid, parsers: {}, serializers: {} },
    host: [host],
    port: [port],
    path: host.startsWith("/") && `${host}/.s.PGSQL.${port}`,
    max: 1,
    min: 0,
    max_pipeline: 100,
    backoff: 0,
    cancel_timeout: 5,
    keep_alive: 60,
    fetch_types: false,
    infer: false,
    no_subscribe: true,
    onnotice: false,
    unref_sockets: true,
    types: {},
    parameters: {},
    transform: { column: {}, value: {}, row: {} },
    timers: { setTimeout, clearTimeout, setImmediate, now: () => performance.now() },
  });
}
