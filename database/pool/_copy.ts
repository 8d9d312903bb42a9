// The caller's side of COPY: the stream that it reads, or the source that it gives.

import { isBytes, wrongKind } from "../../internal/check.ts";
import { abortable } from "../../internal/wait.ts";
import type { Session } from "../connector.ts";
import type { CopySource } from "../database.ts";
import { DatabaseError } from "../errors.ts";
import type { Scope } from "./_scope.ts";
import type { Statement } from "./_statement.ts";

const STALL_CHECK_MS = 250;

/** What a COPY needs in order to notice that it and its own scope are waiting for each other. */
export interface StallLimit {
  readonly scope: Scope | undefined;
  readonly timeout: number;
}

/** `write` returns a promise when the reader is behind. */
export function copyTo(
  session: Session,
  { sql, signal }: Statement,
  limit: StallLimit,
  write: (chunk: Uint8Array) => void | Promise<void>,
): Promise<void> {
  return withStallLimit(limit, signal, (signal, waitForCaller) =>
    session.copyTo!(sql, (chunk) => {
      const wanted = signal.aborted ? undefined : write(chunk);
      // The session learns of an abort from the signal.
      if (wanted) return waitForCaller(wanted).catch(() => {});
    }, signal));
}

export function copyFrom(
  session: Session,
  { sql, signal }: Statement,
  limit: StallLimit,
  source: CopySource,
): Promise<{ rowCount: number }> {
  return withStallLimit(limit, signal, async (signal, waitForCaller) => {
    const chunks = iteratorOf(source);
    async function* bytes() {
      for (let next; !(next = await waitForCaller(Promise.resolve(chunks.next()))).done;) {
        yield toBytes(next.value);
      }
    }
    try {
      return await session.copyFrom!(sql, bytes(), signal);
    } catch (error) {
      // This frees a file or a socket behind the source. One that hangs must not hold up the error.
      Promise.try(() => chunks.return?.()).catch(() => {});
      throw error;
    }
  });
}

/**
 * A COPY keeps its scope's turn while it waits for the caller's code. If that code runs a statement
 * in the same scope, neither could ever go on, so after the timeout the COPY fails.
 */
async function withStallLimit<T>(
  { scope, timeout }: StallLimit,
  callers: AbortSignal | undefined,
  copy: (signal: AbortSignal, waitForCaller: <R>(step: Promise<R>) => Promise<R>) => Promise<T>,
): Promise<T> {
  const stalled = new AbortController();
  const signal = callers ? AbortSignal.any([callers, stalled.signal]) : stalled.signal;
  let waitingSince = Infinity;
  const timer = scope && setInterval(() => {
    if (!scope.hasWaiters || performance.now() - waitingSince < timeout) return;
    stalled.abort(
      new DatabaseError(
        `A COPY waited ${timeout} ms for its stream while its scope waited for the COPY; finish ` +
          "the stream before the scope's next statement or its end, or use detached()",
      ),
    );
  }, STALL_CHECK_MS);
  try {
    return await copy(signal, (step) => {
      waitingSince = performance.now();
      return abortable(step, signal).finally(() => waitingSince = Infinity);
    });
  } finally {
    clearInterval(timer);
  }
}

function iteratorOf(source: CopySource): Iterator<unknown> | AsyncIterator<unknown> {
  if (typeof source === "string" || isBytes(source)) return [source].values();
  if (source instanceof ReadableStream) {
    // A stream's own iterator would put off cancelling until a read that is under way has ended.
    const reader = source.getReader();
    const stop = () => reader.cancel().then(() => ({ done: true as const, value: undefined }));
    return { next: () => reader.read() as Promise<IteratorResult<unknown>>, return: stop };
  }
  return Symbol.asyncIterator in source
    ? source[Symbol.asyncIterator]()
    : source[Symbol.iterator]();
}

const utf8 = new TextEncoder();

function toBytes(chunk: unknown): Uint8Array {
  if (isBytes(chunk)) return chunk;
  if (typeof chunk !== "string") throw wrongKind("A chunk of source", "bytes or a string", chunk);
  if (chunk.isWellFormed()) return utf8.encode(chunk);
  throw new TypeError("A chunk of source must be valid Unicode, got a lone surrogate");
}
