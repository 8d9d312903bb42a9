import type { ReadBuffer } from "./_read_buffer.ts";
import { TcpError } from "./errors.ts";

/**
 * One kind of read. It is called whenever bytes arrive, and gives `undefined` while it needs more,
 * which it may not once the input has `ended`. It takes nothing until it can take its whole result,
 * which is why a read that is aborted or refused loses no byte.
 */
export type Taker<T> = (buffer: ReadBuffer, ended: boolean) => T | undefined;

type Bytes = Uint8Array<ArrayBuffer>;

const LINE_FEED = Uint8Array.of(10);

function overLimit(what: string, limit: number): TcpError {
  return new TcpError("LIMIT", `${what} is over the limit of ${limit} bytes`);
}

export function takeInto(target: Uint8Array): Taker<number | null> {
  return (buffer, ended) => {
    if (buffer.length > 0 || target.length === 0) return buffer.takeInto(target);
    return ended ? null : undefined;
  };
}

export function takeChunk(most: number): Taker<Bytes | null> {
  return (buffer, ended) => {
    if (buffer.length > 0) return buffer.take(Math.min(buffer.length, most));
    return ended ? null : undefined;
  };
}

export function takeExactly(count: number, limit: number): Taker<Bytes> {
  return (buffer, ended) => {
    if (count > limit) throw overLimit(`a read of ${count} bytes`, limit);
    if (buffer.length >= count) return buffer.take(count);
    if (!ended) return undefined;
    throw new TcpError(
      "UNEXPECTED_EOF",
      `the input ended after ${buffer.length} of ${count} bytes`,
    );
  };
}

export function takeAll(limit: number): Taker<Bytes> {
  return (buffer, ended) => {
    if (buffer.length > limit) throw overLimit("the input", limit);
    return ended ? buffer.take(buffer.length) : undefined;
  };
}

export function takeUntil(delimiter: Uint8Array, limit: number): Taker<Bytes | null> {
  let searched = 0;
  return (buffer, ended) => {
    const at = buffer.indexOf(delimiter, searched);
    searched = at >= 0 ? at : Math.max(0, buffer.length - delimiter.length + 1);
    if (searched > limit) throw overLimit("the input before the delimiter", limit);
    if (at >= 0) return buffer.take(at, delimiter.length);
    if (!ended) return undefined;
    if (buffer.length === 0) return null;
    throw new TcpError(
      "UNEXPECTED_EOF",
      `the input ended after ${buffer.length} bytes with no delimiter`,
    );
  };
}

export function takeLine(limit: number): Taker<string | null> {
  let searched = 0;
  return (buffer, ended) => {
    const decoded = buffer.takeDecodedLine(limit);
    if (decoded !== undefined) return decoded;
    const at = buffer.indexOf(LINE_FEED, searched);
    searched = at >= 0 ? at : buffer.length;
    const size = at < 0 && ended ? searched : buffer.contentLength(searched);
    if (size > limit) throw overLimit("the line", limit);
    if (at >= 0) return buffer.takeLine(at);
    if (!ended) return undefined;
    return buffer.length === 0 ? null : buffer.takeText();
  };
}
