// The members of postgres.js that statements use. Most are not in its published types, which is why
// the package is pinned to one version, and why tests/database/driver_members_test.ts checks each.
//
// The documented API cannot give the transaction status, converters for types made after
// connecting, a say in what stays prepared, or a second COPY in one script. So statements go
// straight to the driver's connection, and its own pool and statement cache are left out.

import type { Readable, Writable } from "node:stream";
import type { Decoder } from "../values/_rows.ts";
import type { Catalog } from "./_catalog.ts";
import {
  BINARY_DECODERS,
  type ByteDecoder,
  byteDecoderFor,
  decoderFor,
  keepText,
} from "./_decode.ts";
import { encode } from "./_encode.ts";

export interface Driver {
  unsafe(sql: string, params: unknown[], options: { prepare: boolean; simple: boolean }): Query;
  end(options: { timeout: number }): Promise<void>;
}

export interface Query<T = Result> {
  connection: DriverConnection | undefined;
  cancel(): Promise<void>;
  /** `then()`, without the extra turns that rebuild an error's stack. */
  watch<R>(
    fulfilled: (result: T) => R | Promise<R>,
    rejected: (error: unknown) => R | Promise<R>,
  ): Promise<R>;
}

export interface DriverConnection {
  status: "I" | "T" | "E";
  closed: unknown;
  /** What the idle connection was told when the server ended it. */
  fatal: unknown;
  /** The settings that the server reports. */
  parameters: Record<string, string>;
  /** What the server has prepared, by name. The driver closes the oldest beyond 1,000. */
  prepared: Map<string, Description>;
  /** What has been written and awaits an answer. */
  sent: Exchange[];
  /** What cannot be written until the server has described an earlier statement. */
  pending: Exchange[];
  /** Runs the call's statement, with its own Sync. */
  send(call: Call): void;
  /** Runs the parts with one Sync, so that the server skips the rest after a failure. */
  batch(whole: Call, parts: Call[]): void;
  /** Runs text that may hold several statements. */
  simple(call: Call, sql: string): void;
  cancel(call: Call): Promise<void>;
  /** Keeps the process alive, until the connection is idle again. */
  ref(): void;
  destroy(): void;
}

/** A prepared statement's types. They are `null` until the server has answered. */
export interface Description {
  /** Setting "stale" makes the driver close the statement and prepare it again on its next use. */
  state: "parsing" | "ready" | "stale";
  oids: number[] | null;
  columns: Column[] | null;
}

export interface Column {
  name: string;
  type: number;
  parser: unknown;
}

/** The driver's record of one statement on its way. */
export interface Exchange {
  query: Call | null;
  /** Whether the server has accepted the values. Until then the statement has not begun. */
  bound: boolean;
  /** The types of the parameters, if the server was asked for them. */
  params: number[] | null;
  columns: Column[] | null;
}

export interface Result {
  count: number | null;
  command: string | null;
  columns: Column[] | null;
}

export interface Statement {
  /** Empty for a statement that the server does not keep. */
  readonly name: string;
  readonly text: string;
  version: number;
}

/** What is sent. With a 0 among the `oids`, the driver asks for the types before it sends values. */
export interface Message {
  readonly statement: Statement;
  readonly built: { readonly values: readonly unknown[]; readonly oids: readonly number[] };
}

/** Stands in for the driver's own query object, and has the members that its connection uses. */
export class Call {
  readonly outcome: Promise<Result>;
  readonly rows: unknown[] = [];
  /** Receives the stream of each COPY to or from the client. */
  onStream: ((stream: Readable & Writable) => void) | undefined;

  readonly wire: Message | undefined;
  readonly strings: [string];
  /** Rows are arrays, and not objects. */
  isRaw: "values" | undefined;
  parts: Call[] | undefined;
  /** Stops the driver from sending a failed statement again by itself. It has no other effect. */
  readonly cancelled = true;
  settled = false;
  active = false;
  state: unknown;
  source: unknown;
  fulfil!: (result: Result) => void;
  fail!: (error: unknown) => void;

  readonly #connection: DriverConnection;

  constructor(connection: DriverConnection, sql: string, message?: Message) {
    this.#connection = connection;
    this.strings = [sql];
    this.wire = message;
    this.outcome = new Promise((fulfil, fail) => {
      this.fulfil = fulfil;
      this.fail = fail;
    });
  }

  /** Collects rows in a plain array. The driver's own is a subclass, which is slow to fill. */
  forEachFn(row: unknown): void {
    this.rows.push(row);
  }

  resolve(result: Result | (Readable & Writable)): void {
    if (!Array.isArray(result)) return this.#stream(result as Readable & Writable);
    this.settled = true;
    this.fulfil(result as Result);
  }

  reject(error: unknown): void {
    this.settled = true;
    this.fail(error);
  }

  catch(rejected: (error: unknown) => void): void {
    this.outcome.catch(rejected);
  }

  cancel(): Promise<void> {
    return this.#connection.cancel(this);
  }

  #stream(stream: Readable & Writable): void {
    // The same error also rejects the call.
    stream.on("error", () => {});
    if (this.onStream) this.onStream(stream);
    // The server would wait for data for ever.
    else this.#connection.destroy();
  }
}

/** The driver's table of converters. */
export interface DriverTypes {
  parser(oid: number): Decoder<string>;
  decoder(oid: number): ByteDecoder | null;
  /** A decoder for a column that should be sent in binary. */
  binary(oid: number): ByteDecoder | null;
  serializer(oid: number): (value: unknown) => string;
}

/** Stops a statement before it runs, so that its parameters' types can be looked up. */
export class UnknownTypeError extends Error {
  constructor(readonly oid: number) {
    super();
  }
}

/** Marks a column whose type was not known when the statement was prepared. It is read as text. */
export const decodeLater: Decoder<string> = (text) => text;

/** The driver skips a parser that has this mark. */
const SKIP = Object.assign((text: string) => text, { identity: true });

/** Gives the driver Plinth's converters. */
export function driverTypes(catalog: Catalog, alwaysBigint: boolean): DriverTypes {
  return {
    parser(oid) {
      const type = catalog.get(oid);
      const decode = type ? decoderFor(type, alwaysBigint) : decodeLater;
      return decode === keepText ? SKIP : decode;
    },
    decoder(oid) {
      const type = catalog.get(oid);
      return type ? byteDecoderFor(type, decoderFor(type, alwaysBigint)) : null;
    },
    binary: (oid) => BINARY_DECODERS.get(oid) ?? null,
    serializer(oid) {
      let type = catalog.get(oid);
      return (value) => {
        if ((type ??= catalog.get(oid))) return encode(value, type);
        throw new UnknownTypeError(oid);
      };
    },
  };
}
