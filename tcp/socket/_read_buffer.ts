// The bytes that wait for a read, and what each kind of read takes from them.

import { TcpError } from "../errors.ts";

const LF = 10;
const CR = 13;
const SMALLEST_READ = 2048;
const LARGEST_READ = 65536;
const EMPTY = new Uint8Array(0);

let decoder: TextDecoder | undefined;

function decode(bytes: Uint8Array): string {
  // A byte order mark is data: dropping it would depend on where a chunk happens to start.
  return (decoder ??= new TextDecoder("utf-8", { ignoreBOM: true })).decode(bytes);
}

/** Bytes that have arrived and that no read has taken yet. */
export class ReadBuffer {
  #bytes: Uint8Array<ArrayBuffer> = EMPTY;
  #start = 0;
  #end = 0;
  /** Grows while the peer fills every read, so only busy connections hold a large buffer. */
  #readSize = SMALLEST_READ;

  /** Whole lines decoded ahead. From `#textAt` on, they mirror the bytes from `#start` on. */
  #text = "";
  #textAt = 0;
  #oneBytePerCharacter = false;
  /** How many bytes have been taken as lines since any were taken otherwise. */
  #lineRun = 0;

  get length(): number {
    return this.#end - this.#start;
  }

  /** Room for the next read. Taking bytes while that read is in flight does not move it. */
  reserve(): Uint8Array {
    const { length } = this;
    const capacity = this.#bytes.length;
    if (length === 0) this.#start = this.#end = 0;
    if (capacity - this.#end < this.#readSize) {
      // Leaving as much free as is held keeps the copying linear.
      const wanted = 2 * length + this.#readSize;
      this.#moveTo(capacity >= wanted ? this.#bytes : new Uint8Array(wanted));
    }
    return this.#bytes.subarray(this.#end);
  }

  /** Adds the bytes that a read has put in the reserved room. */
  commit(count: number): void {
    this.#end += count;
    if (count >= this.#readSize) this.#readSize = Math.min(4 * this.#readSize, LARGEST_READ);
  }

  /** Gives back the memory of one large read. No read may be in flight. */
  trim(): void {
    if (this.#bytes.length > 4 * Math.max(this.length, LARGEST_READ)) {
      this.#moveTo(new Uint8Array(this.length));
    }
  }

  #moveTo(target: Uint8Array<ArrayBuffer>): void {
    if (target === this.#bytes) target.copyWithin(0, this.#start, this.#end);
    else target.set(this.view());
    this.#bytes = target;
    this.#end -= this.#start;
    this.#start = 0;
  }

  /** The bytes held, not copied. They are good until the next `reserve` or `trim`. */
  view(): Uint8Array<ArrayBuffer> {
    return this.#bytes.subarray(this.#start, this.#end);
  }

  /** The offset of the first `delimiter` that starts at `from` or later, or -1. */
  indexOf(delimiter: Uint8Array, from: number): number {
    const held = this.view();
    const first = delimiter[0]!;
    const last = held.length - delimiter.length;
    for (let at = held.indexOf(first, from); at >= 0 && at <= last;) {
      let matched = 1;
      while (matched < delimiter.length && held[at + matched] === delimiter[matched]) matched++;
      if (matched === delimiter.length) return at;
      at = held.indexOf(first, at + 1);
    }
    return -1;
  }

  /** Takes a copy of `count` bytes, and drops the `skip` bytes after them. */
  take(count: number, skip = 0): Uint8Array<ArrayBuffer> {
    const taken = this.#bytes.slice(this.#start, this.#start + count);
    this.#advance(count + skip);
    return taken;
  }

  /** Takes as many bytes as fit in `target`, and returns how many. */
  takeInto(target: Uint8Array): number {
    const count = Math.min(target.length, this.length);
    target.set(this.#bytes.subarray(this.#start, this.#start + count));
    this.#advance(count);
    return count;
  }

  /** Takes all that is left as text. */
  takeText(): string {
    const text = decode(this.view());
    this.#advance(this.length);
    return text;
  }

  #advance(count: number): void {
    this.#start += count;
    this.#text = "";
    this.#textAt = this.#lineRun = 0;
  }

  /** How many of the first `count` bytes are sure to be a line's content: all but a final CR. */
  contentLength(count: number): number {
    return count > 0 && this.#bytes[this.#start + count - 1] === CR ? count - 1 : count;
  }

  /**
   * Takes the line whose LF is at offset `lineFeed`.
   *
   * Decoding ahead: one call to the decoder for many lines saves most of the cost of each. It
   * reaches only as far as the present run of lines is long, so a protocol that alternates lines
   * with binary bodies never decodes more than twice what it uses.
   */
  takeLine(lineFeed: number): string {
    const reach = Math.min(this.length, lineFeed + 1 + Math.min(this.#lineRun, LARGEST_READ));
    const size = this.#bytes.lastIndexOf(LF, this.#start + reach - 1) + 1 - this.#start;
    this.#text = decode(this.#bytes.subarray(this.#start, this.#start + size));
    this.#textAt = 0;
    this.#oneBytePerCharacter = this.#text.length === size;
    return this.takeDecodedLine(Infinity)!;
  }

  /** Takes the next line if it is already decoded and certainly within `limit`. */
  takeDecodedLine(limit: number): string | undefined {
    const text = this.#text;
    const from = this.#textAt;
    if (from === text.length) return undefined;
    const to = text.indexOf("\n", from);
    const size = this.#oneBytePerCharacter
      ? to - from
      : this.#bytes.indexOf(LF, this.#start) - this.#start;
    if (size > limit) return undefined;
    this.#textAt = to + 1;
    this.#start += size + 1;
    this.#lineRun += size + 1;
    return text.slice(from, to > from && text.charCodeAt(to - 1) === CR ? to - 1 : to);
  }
}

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

/** Hands a stream its next chunk at once, so that no reader can let go in between. */
export function takeForStream(controller: ReadableByteStreamController): Taker<null> {
  return (buffer, ended) => {
    if (buffer.length > 0) {
      const most = controller.byobRequest?.view?.byteLength ?? Infinity;
      controller.enqueue(buffer.take(Math.min(buffer.length, most)));
    } else if (ended) {
      controller.close();
      controller.byobRequest?.respond(0);
    } else return undefined;
    return null;
  };
}

export function takeCopy(count: number, limit: number): Taker<Bytes> {
  return (buffer, ended) => {
    if (count > limit) throw overLimit(`a peek at ${count} bytes`, limit);
    return buffer.length >= count || ended ? buffer.view().slice(0, count) : undefined;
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
