import assert from "node:assert/strict";
import {
  fromBytes,
  fromString,
  read,
  type ReadOptions,
  type XmlDocument,
  type XmlElement,
} from "@plinth/kit/xml";
import { chunked, utf8 } from "./_sources.ts";

export function locationsIn({ location, attributes, content }: XmlElement): unknown[] {
  return [
    location,
    attributes.map((attribute) => attribute.location),
    content.map((node) => node.type === "element" ? locationsIn(node) : node.location),
  ];
}

/** Reads whole and in chunks, checks that all agree, and returns or throws what they agree on. */
export async function readEveryWay(
  input: string | Uint8Array,
  options?: ReadOptions,
): Promise<XmlDocument> {
  const bytes = typeof input === "string" ? utf8(input) : input;
  const ways = [
    () => typeof input === "string" ? fromString(input, options) : fromBytes(input, options),
    () => fromBytes(bytes, options),
    ...[1, 3, 16].map((size) => () => read(chunked(bytes, size), options)),
  ];
  const [first, ...others] = await Promise.all(ways.map((way) =>
    Promise.resolve().then(way).then(
      (document) => ({ document, locations: [document.location, locationsIn(document.element)] }),
      (error) => ({ error }),
    )
  ));
  for (const other of others) assert.deepEqual(other, first);
  if ("error" in first) throw first.error;
  return first.document;
}
