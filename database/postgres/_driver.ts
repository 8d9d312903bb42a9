// The members of postgres.js that Plinth uses. Some are not in its published types, which is why
// the package is pinned to one version. Its documented API cannot give three things: options that
// skip the environment, the transaction status, and converters for types made after connecting.
import type { Writable } from "node:stream";
import type { Decoder } from "../values/_rows.ts";
import type { Catalog } from "./_catalog.ts";
import { type ByteDecoder, byteDecoderFor, decoderFor, keepText } from "./_decode.ts";
import { encode } from "./_encode.ts";

export interface Driver {
  unsafe(sql: string, params: unknown[], options: { prepare: boolean; simple: boolean }): Query;
  batch(queries: Query[]): Query<Result[]>;
  typed(value: unknown, oid: number): unknown;
  end(options: { timeout: number }): Promise<void>;
}

export interface Query<T = Result> {
  /** Set to send the query with `run()`, and not from a later microtask. */
  executed: boolean;
  streaming: boolean | undefined;
  active: boolean;
  connection: DriverConnection | undefined;
  run(): void;
  values(): this;
  cancel(): Promise<void>;
  /** `then()`, without the extra turns that rebuild an error's stack. */
  watch<R>(
    fulfilled: (result: T) => R | Promise<R>,
    rejected: (error: unknown) => R | Promise<R>,
  ): Promise<R>;
}

export type CopyQuery = Query<Writable>;

export interface Result extends Array<unknown> {
  count: number | null;
  command: string | null;
  columns: { name: string; type: number; parser: unknown }[] | null;
}

export interface DriverConnection {
  status: "I" | "T" | "E";
  closed: unknown;
  /** What the idle connection was told when the server ended it. */
  fatal: unknown;
  parameters: Record<string, string>;
  /** Statements that await an answer. `bound` is set once the server has accepted the values. */
  sent: { bound: boolean }[];
  destroy(): void;
}

/** The driver's table of converters. */
export interface DriverTypes {
  parser(oid: number): Decoder<string>;
  decoder(oid: number): ByteDecoder | null;
  /** A decoder for a column that should be sent in binary. */
  binary(oid: number): ByteDecoder | null;
  serializer(oid: number): (value: unknown) => string;
}

export const BYTEA = 17;

/** Stops a statement before it runs, so that its parameters' types can be looked up. */
export class UnknownTypeError extends Error {}

/** Marks a column whose type was not known when the statement was prepared. It is read as text. */
export const decodeLater: Decoder<string> = (text) => text;

/** The driver skips a parser that has this mark. */
const SKIP = Object.assign((text: string) => text, { identity: true });

/** Gives the driver Plinth's converters. Parameter types that it lacks are added to `unknown`. */
export function driverTypes(
  catalog: Catalog,
  alwaysBigint: boolean,
  unknown: Set<number>,
): DriverTypes {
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
    binary: (oid) =>
      oid === BYTEA ? (bytes, start, end) => new Uint8Array(bytes.subarray(start, end)) : null,
    serializer(oid) {
      let type = catalog.get(oid);
      if (!type) unknown.add(oid);
      return (value) => {
        if ((type ??= catalog.get(oid))) return encode(value, type);
        unknown.add(oid);
        throw new UnknownTypeError();
      };
    },
  };
}
