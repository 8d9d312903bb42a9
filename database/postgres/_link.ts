import { withDeadline } from "../../internal/wait.ts";
import { DatabaseError } from "../errors.ts";
import { connect, type Login, type LoginOptions, send } from "./_connect.ts";
import type { Driver, DriverConnection, DriverTypes } from "./_driver.ts";
import { connectionLost, isFatal, type ServerError, serverError } from "./_errors.ts";
import type { Settings, Target } from "./_settings.ts";

export type DriverError = Error & Partial<ServerError> & {
  constraint_name?: string;
  routine?: string;
};

const READ_ONLY_TRANSACTION = "25006";

/** Has a row unless it was the URL, a `SET` or the transaction that asked to be read-only. */
const SERVER_IS_READ_ONLY = `SELECT FROM pg_settings WHERE name = 'default_transaction_read_only'
  AND (pg_is_in_recovery() OR setting = 'on' AND source NOT IN ('client', 'session'))`;

/** One postgres.js connection: how it is opened, cancelled, lost and closed. */
export class Link {
  readonly driver: Driver;
  readonly connection: DriverConnection;
  readonly socket: Login["socket"];
  readonly settings: Settings;
  /** Whether a write has been refused as read-only since `checkWritable()` last looked into it. */
  #refusedWrite = false;
  #lost = false;
  #lastWords: unknown;

  private constructor({ driver, connection, socket, settings }: Login) {
    this.driver = driver;
    this.connection = connection;
    this.socket = socket;
    this.settings = settings;
  }

  static async open(
    target: Target,
    options: Omit<LoginOptions, "types">,
    types: DriverTypes,
  ): Promise<Link> {
    return new Link(await connect(target, { ...options, types }));
  }

  get refusedWrite(): boolean {
    return this.#refusedWrite;
  }

  get closed(): boolean {
    return this.#lost || Boolean(this.connection.closed || this.connection.fatal);
  }

  /** What the server said as it ended the session, if anything. */
  get closeReason(): unknown {
    return this.translate(this.connection.fatal ?? this.#lastWords, undefined);
  }

  /** Runs a short statement of Plinth's own. A server that does not answer loses the connection. */
  async ask(sql: string): Promise<unknown[]> {
    if (this.closed) throw connectionLost(this.closeReason);
    const timedOut = () => {
      this.destroy();
      return connectionLost();
    };
    const deadline = { timeout: this.settings.timeout, timedOut };
    return await withDeadline(deadline, () => send(this.driver, sql).done)
      .catch((error) => Promise.reject(this.translate(error, undefined)));
  }

  /**
   * Rejects if a write was refused because of the server, as after a failover, so that a new
   * connection may do better. Call it outside a transaction.
   */
  checkWritable(): Promise<void> | undefined {
    if (!this.#refusedWrite) return;
    this.#refusedWrite = false;
    if (["read-only", "standby", "prefer-standby"].includes(this.settings.wanted)) return;
    return this.ask(SERVER_IS_READ_ONLY).then((rows) => {
      if (rows.length > 0) throw new Error("The server has left this connection read-only");
    });
  }

  /** Cancels `query` if the signal aborts before its `outcome` has settled. */
  cancelOnAbort<R>(
    query: { cancel(): Promise<void> },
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
    if (code === READ_ONLY_TRANSACTION) this.#refusedWrite = true;
    if (isFatal(severity)) this.#lastWords ??= error;
    if (isFatal(severity) || /^CONNECTION_/.test(code)) this.#lost = true;
    if (signal?.aborted && (code === "57014" || code === "CONNECTION_DESTROYED")) {
      return signal.reason;
    }
    if (severity) {
      return serverError({ message, code, severity, constraint: error.constraint_name }, error);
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
}
