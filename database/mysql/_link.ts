import { Buffer } from "node:buffer";
import type { FieldPacket, PrepareStatementInfo, QueryError, ResultSetHeader } from "mysql2";
import { abortable, withDeadline } from "../../internal/wait.ts";
import type { ConnectOptions } from "../connector.ts";
import { dial, type Dialled } from "./_dial.ts";
import { connectionLost, type DriverError, translateError } from "./_errors.ts";
import type { Settings } from "./_settings.ts";

type Signal = AbortSignal | undefined;
type Done<T> = (error: QueryError | null, result: T, fields?: FieldPacket[]) => void;

/** A statement's rows with their columns, or else how many rows it changed. */
export interface Reply {
  readonly rows: unknown[][];
  readonly fields: readonly FieldPacket[] | undefined;
  readonly header: ResultSetHeader | undefined;
}

/** Receives a statement's rows as they arrive. */
export interface RowSink {
  fields(fields: FieldPacket[]): void;
  row(row: unknown[]): void;
}

/** Flags of the status that ends each reply. */
const IN_TRANSACTION = 0x1;
const AUTOCOMMIT = 0x2;
const NO_BACKSLASH_ESCAPES = 0x200;

/** What reading and writing values relies on. */
export const SET_CONVERSIONS = "SET NAMES utf8mb4, time_zone = '+00:00'";

/** By default the server hangs up on a `rows()` loop that reads nothing for a minute. */
const SET_UP = `${SET_CONVERSIONS}, autocommit = 1, completion_type = 0, net_write_timeout = 86400,
  sql_mode = CONCAT_WS(',', NULLIF(@@sql_mode, ''), 'STRICT_ALL_TABLES')`;
const DESCRIBE = "SELECT @@max_allowed_packet, CONCAT_WS(' ', @@hostname, @@port, @@server_id)";

/** `KILL QUERY` misses a statement that has not started yet, so it is repeated this often. */
const KILL_INTERVAL = 100;
const KILL_TIMEOUT = 5000;
const GOODBYE_TIMEOUT = 1000;

/** One mysql2 connection, which runs one command at a time and can stop it. */
export class Link {
  closed = false;
  closeReason: DriverError | undefined;
  /** Whether a write was refused because the server is read-only, as it is after a failover. */
  demoted = false;
  /** The most bytes that the server takes in one command. */
  maxPacket = Infinity;
  readonly #dialled: Dialled;
  readonly #settings: Settings;
  readonly #options: ConnectOptions;
  #status = AUTOCOMMIT;
  /** Tells servers apart that share an address. */
  #serverName = "";
  /** Ends the command that is running, if one is. */
  #fail: ((error: DriverError) => void) | undefined;

  private constructor(dialled: Dialled, settings: Settings, options: ConnectOptions) {
    this.#dialled = dialled;
    this.#settings = settings;
    this.#options = options;
    dialled.connection.on("error", (error) => this.#lose(error));
    dialled.stream.on("end", () => this.#lose(undefined)).on("close", () => this.#lose(undefined));
  }

  static open(settings: Settings, options: ConnectOptions): Promise<Link> {
    return dial(settings, options, async (dialled) => {
      const link = new Link(dialled, settings, options);
      await link.text(SET_UP);
      [link.maxPacket, link.#serverName] = (await link.text(DESCRIBE)).rows[0] as [number, string];
      return link;
    });
  }

  get inTransaction(): boolean {
    return !this.closed && (this.#status & IN_TRANSACTION) !== 0;
  }

  get autocommit(): boolean {
    return (this.#status & AUTOCOMMIT) !== 0;
  }

  get backslashEscapes(): boolean {
    return (this.#status & NO_BACKSLASH_ESCAPES) === 0;
  }

  /** Runs a statement that has no parameters. */
  text(sql: string, signal?: Signal): Promise<Reply> {
    this.#checkSize([sql]);
    return this.#run((done) => this.#dialled.connection.query(sql, done), this.#toReply, signal);
  }

  prepare(sql: string, signal: Signal): Promise<PrepareStatementInfo> {
    this.#checkSize([sql]);
    const start = (done: Done<PrepareStatementInfo>) => this.#dialled.connection.prepare(sql, done);
    return this.#run(start, (statement) => statement, signal);
  }

  /** `compile` asks for a row parser of the statement's own, which takes 5% off a point select. */
  execute(
    statement: PrepareStatementInfo,
    values: unknown[],
    signal: Signal,
    compile = false,
  ): Promise<Reply> {
    this.#checkSize(values);
    return this.#run((done) => statement.execute(values, done), this.#toReply, signal, compile);
  }

  /** Resolves after the last row. Until then, the caller may `pause()` and `interrupt()`. */
  stream(statement: PrepareStatementInfo, values: unknown[], sink: RowSink): Promise<void> {
    this.#checkSize(values);
    const start = (done: Done<void>) => {
      let failure: QueryError | null = null;
      statement.execute(values)
        .on("fields", (fields) => fields && sink.fields(fields as unknown as FieldPacket[]))
        .on("result", (row) => Array.isArray(row) && sink.row(row))
        .on("error", (error) => failure = error)
        .on("end", () => done(failure));
    };
    return this.#run(start, () => {}, undefined);
  }

  pause(): void {
    this.#dialled.connection.pause();
    this.#dialled.socket.unref();
  }

  resume(): void {
    if (this.#fail) this.#dialled.socket.ref();
    this.#dialled.connection.resume();
  }

  /** mysql2 passes on the status only from a reply without rows, so this asks for one. */
  async refreshStatus(): Promise<void> {
    await this.#send((done) => this.#dialled.connection.query("DO 0", done), this.#toReply)
      .catch((error) => this.#lose(error));
  }

  /**
   * Stops the running statement from a second connection. Resolves when the statement has ended,
   * and no `KILL` is on its way that could hit the next one. A paused link stays so until the
   * first `KILL`, because a flood of rows would slow down each step of the second connection.
   */
  async interrupt(running: Promise<unknown>): Promise<void> {
    let ended = false;
    let killing: Promise<unknown> | undefined;
    const end = running.then(() => {}, () => {}).then(() => ended = true);
    const kill = async (killer: Link, signal: AbortSignal) => {
      // Behind a load balancer, this number could be somebody else's connection on another server.
      const [, serverName] = (await killer.text(DESCRIBE)).rows[0]!;
      // A statement outlives a connection that was dropped meanwhile, so it is killed once.
      while (serverName === this.#serverName && (!ended || this.closed)) {
        const sent = killer.text(`KILL QUERY ${this.#dialled.connection.threadId}`);
        await (killing = abortable(sent, signal));
        if (this.closed) return;
        this.resume();
        await within(KILL_INTERVAL, end);
      }
    };
    // If this fails, the statement runs to its end, or the pool drops the connection.
    const killed = dial(this.#settings, this.#options, (dialled) => Promise.resolve(dialled))
      .then((dialled) => {
        const killer = new Link(dialled, this.#settings, this.#options);
        const deadline = { timeout: KILL_TIMEOUT, timedOut: () => killer.destroy() };
        return withDeadline(deadline, (signal) => kill(killer, signal)).finally(() =>
          killer.close()
        );
      }).catch(() => {}).then(() => ended || this.resume());
    await end;
    if (killing) await killed;
  }

  /** Says goodbye, or the server would count an aborted connection. */
  async close(): Promise<void> {
    const { connection, stream, socket } = this.#dialled;
    if (!this.closed && !this.#fail) {
      this.closed = true;
      socket.ref();
      const gone = new Promise((resolve) => stream.once("close", resolve));
      connection.end();
      await within(GOODBYE_TIMEOUT, gone);
    }
    this.destroy();
  }

  destroy(): void {
    this.#lose(undefined);
  }

  #lose(reason: DriverError | undefined): void {
    if (!this.closed) this.closeReason = reason;
    this.closed = true;
    this.#dialled.stream.destroy();
    this.#fail?.(reason ?? new Error("the connection has closed"));
  }

  #run<T, R>(
    start: (done: Done<T>) => unknown,
    convert: (result: T, fields?: FieldPacket[]) => R,
    signal: Signal,
    compile = false,
  ): Promise<R> {
    if (signal?.aborted) return Promise.reject(signal.reason);
    this.#dialled.connection.config.disableEval = !compile;
    const sent = this.#send(start, convert);
    return (signal ? this.#abortable(sent, signal) : sent)
      .catch((error) => this.#recover(error, signal));
  }

  async #abortable<R>(sent: Promise<R>, signal: AbortSignal): Promise<R> {
    let stopping: Promise<void> | undefined;
    const stop = () => void (stopping = this.interrupt(sent));
    signal.addEventListener("abort", stop);
    try {
      return await sent;
    } finally {
      signal.removeEventListener("abort", stop);
      await stopping;
    }
  }

  #send<T, R>(
    start: (done: Done<T>) => unknown,
    convert: (result: T, fields?: FieldPacket[]) => R,
  ): Promise<R> {
    if (this.closed) return Promise.reject(this.closeReason ?? new Error("it has closed"));
    const { socket } = this.#dialled;
    return new Promise((resolve, reject) => {
      this.#fail = reject;
      socket.ref();
      start((error, result, fields) => {
        this.#fail = undefined;
        // A program that never closes its pool still exits.
        socket.unref();
        if (error) reject(error);
        else resolve(convert(result, fields));
      });
    });
  }

  /** A deadlock, a failed change of the schema and a few other errors end the transaction. */
  async #recover(error: DriverError, signal: Signal): Promise<never> {
    const translated = translateError(error);
    if (this.closed || translated.kind === "connection") {
      this.#lose(error);
      throw connectionLost(error);
    }
    // ER_OPTION_PREVENTS_STATEMENT is also the answer to a file outside `secure_file_priv`.
    this.demoted ||= error.errno === 1836 ||
      (error.errno === 1290 && /read.only/.test(error.message));
    await this.refreshStatus();
    throw signal?.aborted && translated.kind === "other" ? signal.reason : translated;
  }

  readonly #toReply = (result: unknown, fields?: FieldPacket[]): Reply => {
    let header: ResultSetHeader | undefined;
    if (!Array.isArray(result)) header = result as ResultSetHeader;
    else if (fields && (fields[0] === undefined || Array.isArray(fields[0]))) {
      // A CALL gives each of its results, and then a header. The first result is the reply.
      header = result.at(-1);
      [result, fields] = [result[0], fields[0]];
    }
    if (header) this.#status = header.serverStatus;
    return { rows: fields ? result as unknown[][] : [], fields, header };
  };

  /** The server answers a command that is too long by hanging up. */
  #checkSize(values: readonly unknown[]): void {
    if (sizeOf(values, false) < this.maxPacket || sizeOf(values, true) < this.maxPacket) return;
    throw new RangeError(
      `A statement and its values must be smaller than the server's max_allowed_packet of ` +
        `${this.maxPacket} bytes, got ${sizeOf(values, true)}`,
    );
  }
}

/** Waits for `work`, but no longer than `timeout`. It does not say which came first. */
export function within(timeout: number, work: Promise<unknown>): Promise<unknown> {
  return withDeadline({ timeout, timedOut: () => {} }, () => work).catch(() => {});
}

/** The bytes that values take in a command. Unless it is `exact`, it is quick and errs upward. */
export function sizeOf(values: readonly unknown[], exact: boolean): number {
  let size = 0;
  for (let i = 0; i < values.length; i++) {
    const value = values[i];
    // A type and a length, or a type and a number.
    size += 12;
    if (typeof value === "string") size += exact ? Buffer.byteLength(value) : 3 * value.length;
    else if (value instanceof Uint8Array) size += value.length;
  }
  return size;
}
