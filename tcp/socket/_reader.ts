import { ReadBuffer, takeInto, type Taker } from "./_read_buffer.ts";
import type { Transport, Unread } from "./_transport.ts";

/** What a reader needs of its socket. */
export interface ReaderHost {
  readonly transport: Transport;
  /** Whether a read that has no signal can still be given up, by `timeOut`. */
  readonly hasIdleTimeout: boolean;
  readError(cause: unknown): Error;
  /** Called with `true` while a read waits, and `false` when bytes come or none waits. */
  readWaiting(isWaiting: boolean): void;
  /** The transport has nothing more to give. */
  inputEnded(): void;
}

interface Request {
  take: Taker<unknown>;
  resolve(value: unknown): void;
  reject(reason: unknown): void;
}

/** All connections discard into the same bytes, since nobody looks at them. */
let wastebasket: Uint8Array | undefined;

/**
 * Serves reads in the order of their calls. The transport is read only while someone waits, and
 * a read of it cannot be cancelled, so whatever may be aborted goes through the buffer.
 */
export class Reader {
  readonly #host: ReaderHost;
  #buffer: ReadBuffer | undefined;
  #requests: Request[] | undefined;
  #inFlight: Promise<number | null> | undefined;
  /** Where the read in flight puts its bytes, when that is the buffer. */
  #room: Uint8Array | undefined;
  #rejectDirect: ((reason: unknown) => void) | undefined;
  #failure: Error | undefined;
  #closed: (() => Error) | undefined;
  #discarding = false;
  /** The request that `pull` made last, and the stream that it is for. */
  #pulling: { request: Request; stream: ReadableStream } | undefined;

  /** Whether the transport has reported its end, or a failure. */
  ended = false;
  /** How many bytes have been thrown away since `discard`. */
  discarded = 0;

  constructor(host: ReaderHost) {
    this.#host = host;
  }

  get buffered(): number {
    return this.#buffer?.length ?? 0;
  }

  get waiting(): boolean {
    this.#dropAbandonedPull();
    return this.#rejectDirect !== undefined || this.#requests !== undefined;
  }

  read(target: Uint8Array, signal: AbortSignal | undefined): Promise<number | null> {
    if (
      signal || this.#inFlight || this.#requests || this.#closed || this.ended ||
      this.buffered > 0 || target.length === 0 || this.#host.hasIdleTimeout
    ) return this.request(takeInto(target), signal);

    // Direct read: the kernel fills the caller's bytes, which saves a copy and the whole buffer.
    this.#buffer = undefined;
    return new Promise((resolve, reject) => {
      this.#rejectDirect = reject;
      this.#inFlight = this.#host.transport.read(target);
      this.#inFlight.then((count) => {
        this.#rejectDirect = undefined;
        resolve(count);
        this.#arrived(count);
      }, (cause) => this.#failed(cause));
    });
  }

  /** The next line, when it takes no more than a slice of text that is already decoded. */
  takeDecodedLine(limit: number): string | undefined {
    return this.#requests ? undefined : this.#buffer?.takeDecodedLine(limit);
  }

  request<T>(take: Taker<T>, signal: AbortSignal | undefined): Promise<T> {
    if (this.#closed) return Promise.reject(this.#closed());
    return new Promise<T>((resolve, reject) => {
      const request: Request = { take, resolve, reject };
      if (signal) this.#watch(request, signal);
      this.#enqueue(request);
    });
  }

  /** A request for `stream`, which lapses if the stream's reader lets go before it is served. */
  pull(take: Taker<null>, stream: ReadableStream): Promise<unknown> {
    if (this.#closed) return Promise.reject(this.#closed());
    return new Promise((resolve, reject) => {
      this.#pulling = { request: { take, resolve, reject }, stream };
      this.#enqueue(this.#pulling.request);
    });
  }

  #enqueue(request: Request): void {
    const requests = this.#requests ??= [];
    if (requests.push(request) === 1 || this.#pulling) this.#serve();
  }

  /**
   * A stream does not tell its source when its reader lets go, as an aborted `pipeTo` does. Bytes
   * given to it then would sit in its queue, where the other kinds of read cannot reach them.
   */
  #dropAbandonedPull(): void {
    if (this.#pulling === undefined || this.#pulling.stream.locked) return;
    const { request } = this.#pulling;
    const others = this.#requests?.filter((other) => other !== request);
    this.#requests = others?.length ? others : undefined;
    this.#pulling = undefined;
    if (!this.#requests) this.#host.readWaiting(false);
    request.resolve(null);
  }

  /** Fails the reads that wait. They take nothing, and later reads work. */
  timeOut(error: Error): void {
    this.#dropAbandonedPull();
    for (const request of this.#requests ?? []) request.reject(error);
    this.#requests = undefined;
  }

  #watch(request: Request, signal: AbortSignal): void {
    const { resolve, reject } = request;
    const onAbort = (): void => {
      this.#requests?.splice(this.#requests.indexOf(request), 1);
      request.reject(signal.reason);
      this.#serve();
    };
    signal.addEventListener("abort", onAbort);
    request.resolve = (value) => {
      signal.removeEventListener("abort", onAbort);
      resolve(value);
    };
    request.reject = (reason) => {
      signal.removeEventListener("abort", onAbort);
      reject(reason);
    };
  }

  #serve(): void {
    this.#dropAbandonedPull();
    const requests = this.#requests;
    if (!requests) return;
    const buffer = this.#buffer ??= new ReadBuffer();
    let served = 0;
    while (served < requests.length && this.#settle(requests[served]!, buffer)) served++;
    if (served === requests.length) this.#requests = undefined;
    else requests.splice(0, served);
    this.#host.readWaiting(this.#requests !== undefined);
    if (this.#inFlight) return;
    buffer.trim();
    if (this.#requests) this.#fill(buffer);
  }

  #settle(request: Request, buffer: ReadBuffer): boolean {
    try {
      // After a failure, what arrived whole is still served, but a fragment never passes as the
      // end.
      const result = request.take(buffer, this.ended && !this.#failure);
      if (result !== undefined) request.resolve(result);
      else if (this.#failure) request.reject(this.#failure);
      else return false;
    } catch (cause) {
      request.reject(this.#host.readError(cause));
    }
    return true;
  }

  #fill(buffer: ReadBuffer): void {
    const read = this.#inFlight = this.#host.transport.read(this.#room = buffer.reserve());
    read.then((count) => {
      if (this.#inFlight !== read) return;
      if (count !== null) buffer.commit(count);
      this.#arrived(count);
    }, (cause) => {
      if (this.#inFlight === read) this.#failed(cause);
    });
  }

  #arrived(count: number | null): void {
    this.#inFlight = this.#room = undefined;
    this.#host.readWaiting(false);
    if (count === null) {
      this.ended = true;
      this.#serve();
      this.#host.inputEnded();
    } else if (this.#discarding) {
      this.discarded += count;
      this.#discardMore();
    } else this.#serve();
  }

  #failed(cause: unknown): void {
    if (!this.#closed) {
      this.#failure = this.#host.readError(cause);
      this.#rejectDirect?.(this.#failure);
      this.#rejectDirect = undefined;
    }
    this.#arrived(null);
  }

  /** Gives up the buffer, and the read that an aborted request left in flight. None may wait. */
  handOver(): Unread {
    const bytes = this.#buffer?.view() ?? new Uint8Array(0);
    const room = this.#room!;
    const inFlight = this.#inFlight?.then((count) => count === null ? null : room.slice(0, count));
    this.#buffer = this.#inFlight = this.#room = undefined;
    return { bytes, inFlight };
  }

  /** Fails present and future reads. An error is costly, so `reason` makes one only on demand. */
  close(reason: () => Error): void {
    if (this.#closed) return;
    this.#closed = reason;
    this.#host.readWaiting(false);
    this.#rejectDirect?.(reason());
    for (const request of this.#requests ?? []) request.reject(reason());
    this.#buffer = this.#requests = this.#rejectDirect = undefined;
  }

  /** After `close`, reads on to the end and throws the bytes away. */
  discard(): void {
    this.#discarding = true;
    if (!this.#inFlight && !this.ended) this.#discardMore();
  }

  #discardMore(): void {
    this.#inFlight = this.#host.transport.read(wastebasket ??= new Uint8Array(65536));
    this.#inFlight.then((count) => this.#arrived(count), (cause) => this.#failed(cause));
  }
}
