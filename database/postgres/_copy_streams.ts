// COPY to and from the client. The driver hands over a Node stream for each, and settles the call
// when the server is ready again.

import type { Readable, Writable } from "node:stream";
import { Call, type Result } from "./_driver.ts";
import type { Link } from "./_link.ts";
import type { Script } from "./_script.ts";
import type { CopySource } from "./_wire.ts";

type Signal = AbortSignal | undefined;

/**
 * A stream is written in pieces of this size. Smaller ones would cost more system calls. Larger ones
 * leave V8 so little to collect that a source's spent chunks pile up, to 300 MB on Deno 2.9.
 */
const STREAM_WRITE = 16 * 1024;
/** Data that is in memory already has no such chunks. */
const MEMORY_WRITE = 128 * 1024;
/** How long a small chunk waits for others, so that the server sees a slow source's rows. */
const JOIN_FOR_MS = 5;

/** A message of data starts with this letter, "d", and four bytes of length. */
const COPY_DATA = 0x64;
const HEADER = 5;

/** Runs a script, and feeds each of its COPY statements the data that followed it. */
export async function runScript(link: Link, script: Script, signal: Signal): Promise<void> {
  const call = new Call(link.connection, script.sql);
  call.forEachFn = () => {};
  const copies = script.copies.values();
  call.onStream = (stream) => {
    const { done, value } = copies.next();
    if (done) link.destroy();
    // Reading a string cannot fail, and an abort reaches the server as a cancel request.
    else pump(utf8Chunks(value), link, stream, call);
  };
  await run(link, call, signal);
}

/** Runs `COPY … FROM STDIN`, and returns the number of rows. */
export async function sendCopy(
  link: Link,
  sql: string,
  source: CopySource,
  signal: Signal,
): Promise<number> {
  const call = new Call(link.connection, sql);
  let failure: { error: unknown } | undefined;
  let stream: Writable | undefined;
  // This tells the server to fail the COPY. It is given no reason, which might quote a value. A
  // server that is waiting for data does not act on a cancel request.
  const giveUp = () => void stream?.destroy();
  const onStream = (opened: Writable) => {
    stream = opened;
    if (signal?.aborted) return giveUp();
    pump(source, link, opened, call).catch((error) => {
      failure = { error };
      giveUp();
    });
  };
  // V8 puts a function that is assigned straight to a property in its old generation, from where it
  // would keep every batch's rows alive until a full collection. That cost a fifth of a bulk insert.
  call.onStream = onStream;
  signal?.addEventListener("abort", giveUp);
  try {
    return (await run(link, call, signal)).count ?? 0;
  } catch (error) {
    throw failure ? failure.error : error;
  } finally {
    signal?.removeEventListener("abort", giveUp);
  }
}

/** Runs `COPY … TO STDOUT`. While `write` waits, the socket is not read. */
export async function receiveCopy(
  link: Link,
  sql: string,
  write: (chunk: Uint8Array) => unknown,
  signal: AbortSignal,
): Promise<void> {
  const call = new Call(link.connection, sql);
  let stream: Readable | undefined;
  let delivered: Promise<void> | undefined;
  // The driver then reads on and drops the data, so that the server gets to see the cancel request.
  const giveUp = () => void stream?.destroy();
  call.onStream = (opened) => {
    stream = opened;
    if (signal.aborted) return giveUp();
    delivered = (async () => {
      // The driver's chunks are Node buffers, which may share their memory with others.
      for await (const chunk of opened) await write(new Uint8Array(chunk));
    })();
    delivered.catch(() => {});
  };
  signal.addEventListener("abort", giveUp);
  try {
    await run(link, call, signal);
    signal.throwIfAborted();
    await delivered;
  } catch (error) {
    giveUp();
    throw signal.aborted ? signal.reason : error;
  } finally {
    signal.removeEventListener("abort", giveUp);
  }
}

function run(link: Link, call: Call, signal: Signal): Promise<Result> {
  link.connection.simple(call, call.strings[0]);
  const outcome = call.outcome.catch((error) => Promise.reject(link.translate(error, signal)));
  return signal ? link.cancelOnAbort(call, signal, outcome) : outcome;
}

/**
 * Writes a chunk at a time, so that the server parses one while the next is made. Nobody waits for
 * this: a source may stall for ever, and the server's refusal must reach the caller all the same.
 *
 * The data goes straight to the socket, from one buffer, and the stream only ends it. postgres.js
 * 4.3 allocates a buffer for each write, which adds 20 to 40 MB to the peak of a long COPY.
 */
async function pump(source: CopySource, link: Link, stream: Writable, call: Call): Promise<void> {
  const isOver = () => call.settled || stream.destroyed;
  const size = Symbol.asyncIterator in source ? STREAM_WRITE : MEMORY_WRITE;
  const message = new Uint8Array(HEADER + size);
  message[0] = COPY_DATA;
  let length = HEADER;
  let timer: ReturnType<typeof setTimeout> | undefined;
  /** The buffer must not be touched until the socket has taken it. */
  let writing: PromiseWithResolvers<void> | undefined;
  call.catch(() => writing?.resolve());

  const flush = () => {
    clearTimeout(timer);
    timer = undefined;
    if (length > HEADER && !isOver()) {
      new DataView(message.buffer).setInt32(1, length - 1);
      const { resolve } = writing = Promise.withResolvers();
      link.socket.write(message.subarray(0, length), () => resolve());
    }
    length = HEADER;
  };

  try {
    for await (const chunk of source) {
      for (let at = 0; at < chunk.length;) {
        if (writing) await writing.promise;
        writing = undefined;
        if (isOver()) return;
        const piece = chunk.subarray(at, at + message.length - length);
        message.set(piece, length);
        length += piece.length;
        at += piece.length;
        if (length >= STREAM_WRITE) flush();
        else timer ??= setTimeout(flush, JOIN_FOR_MS);
      }
      if (isOver()) return;
    }
    flush();
    if (!isOver()) stream.end();
  } finally {
    clearTimeout(timer);
  }
}

/** Encodes a piece at a time, so that a large table is not held in memory twice. */
function* utf8Chunks(text: string): Generator<Uint8Array> {
  const encoder = new TextEncoder();
  const bytes = new Uint8Array(Math.min(MEMORY_WRITE, text.length * 3));
  for (let rest = text; rest !== "";) {
    const { read, written } = encoder.encodeInto(rest, bytes);
    rest = rest.slice(read);
    yield bytes.subarray(0, written);
  }
}
