import { ReadBuffer, takeInto, type Taker } from "./_read_buffer.ts";
import type { Transport } from "./_transport.ts";

/** What a reader needs of its socket. */
export interface ReaderHost {
  readonly transport: Transport;
  readError(cause: unknown): Error;
  /** The transport has nothing more to give. */
  inputEnded(): void;
}

interface Request {
  take: Taker<unknown>;
  resolve(value: unknown): void;
  reject(reason: unknown): void;
}

/** A transport read that was begun for plain text, and whose bytes belong to what follows it. */
export type ReadInFlight = Promise<Uint8Array | null>;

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
    return this.#rejectDirect !== undefined || this.#requests !== undefined;
  }

  read(target: Uint8Array, signal: AbortSignal | undefined): Promise<number | null> {
    if (
      signal || this.#inFlight || this.#requests || this.#closed || this.ended ||
      this.buffered > 0 || target.length === 0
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
      (this.#requests ??= []).push(request);
      if (this.#requests.length === 1) this.#serve();
    });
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
    const requests = this.#requests;
    if (!requests) return;
    const buffer = this.#buffer ??= new ReadBuffer();
    let served = 0;
    while (served < requests.length && this.#settle(requests[served]!, buffer)) served++;
    if (served === requests.length) this.#requests = undefined;
    else requests.splice(0, served);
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

  /** Gives up the read that an aborted request left in flight. Nobody may be `waiting`. */
  handOver(): ReadInFlight | undefined {
    const read = this.#inFlight;
    const room = this.#room!;
    this.#buffer = this.#inFlight = this.#room = undefined;
    return read?.then((count) => count === null ? null : room.subarray(0, count));
  }

  /** Fails present and future reads. An error is costly, so `reason` makes one only on demand. */
  close(reason: () => Error): void {
    if (this.#closed) return;
    this.#closed = reason;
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
