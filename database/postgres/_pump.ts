import type { Writable } from "node:stream";

/** Writes a chunk at a time, so that the server parses one while the next is encoded. */
export async function pump(data: Iterable<Uint8Array>, stream: Writable): Promise<void> {
  const { promise: finished, resolve, reject } = Promise.withResolvers<void>();
  stream.on("finish", resolve).on("error", reject);
  try {
    for (const chunk of data) {
      await Promise.race([finished, new Promise((written) => stream.write(chunk, written))]);
    }
    stream.end();
  } catch (error) {
    // This tells the server to fail the COPY. It is given no reason, which might quote a value.
    stream.destroy();
    throw error;
  }
  await finished;
}
