export const utf8 = (text: string): Uint8Array => new TextEncoder().encode(text);

/** One byte for each character. */
export const latin1 = (text: string): Uint8Array => Uint8Array.from(text, (c) => c.charCodeAt(0));

export function utf16(text: string, littleEndian: boolean): Uint8Array {
  const view = new DataView(new ArrayBuffer(2 * text.length));
  for (let i = 0; i < text.length; i++) view.setUint16(2 * i, text.charCodeAt(i), littleEndian);
  return new Uint8Array(view.buffer);
}

/** The input in chunks of `size` bytes. */
export async function* chunked(input: string | Uint8Array, size = 1): AsyncGenerator<Uint8Array> {
  const bytes = typeof input === "string" ? utf8(input) : input;
  for (let i = 0; i < bytes.length; i += size) yield bytes.subarray(i, i + size);
}

/** The given chunks, and then nothing for ever, like a quiet socket. */
export async function* thenSilence(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  yield* chunks;
  await new Promise(() => {});
}
