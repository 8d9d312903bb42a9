import type { Decoder } from "../_row_maker.ts";
import { byteDecoderFor } from "./_byte_decoders.ts";
import type { Catalog } from "./_catalog.ts";
import { decoderFor, keepText } from "./_decode.ts";
import type { DriverTypes } from "./_driver.ts";
import { encode } from "./_encode.ts";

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
