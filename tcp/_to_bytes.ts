import { wrongType } from "./_arguments.ts";

let encoder: TextEncoder | undefined;

/** Bytes as they are, and a string as UTF-8. */
export function toBytes(name: string, data: Uint8Array | string): Uint8Array {
  if (data instanceof Uint8Array) return data;
  if (typeof data === "string") return (encoder ??= new TextEncoder()).encode(data);
  throw wrongType(name, "a Uint8Array or a string", data);
}
