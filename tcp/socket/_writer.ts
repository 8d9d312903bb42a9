import type { Transport } from "./_transport.ts";

/** What a writer needs of its socket. */
export interface WriterHost {
  readonly transport: Transport;
  writeError(cause: unknown): Error;
  /** A write was aborted after part of it may have been sent. */
  writeTorn(): void;
  /** Called with `true` when bytes go to the transport, and `false` when it has taken some. */
  writeWaiting(isWaiting: boolean): void;
}

interface Write {
  bytes: Uint8Array;
  resolve(count: number): void;
  reject(reason: unknown): void;
  started: boolean;
  next: Write | undefined;
}

const BATCH_SIZE = 65536;
const NOTHING = new Uint8Array(0);

/** Sends every byte of each write, one write after another. */
export class Writer {
  readonly #host: WriterHost;
  #first: Write | undefined;
  #last: Write | undefined;
  #failure: Error | undefined;

  /** How many bytes have ever been given to `write`. */
  written = 0;

  constructor(host: WriterHost) {
    this.#host = host;
  }

  get idle(): boolean {
    return this.#first === undefined;
  }

  write(bytes: Uint8Array, signal?: AbortSignal): Promise<number> {
    if (this.#failure) return Promise.reject(this.#failure);
    if (bytes.length === 0 && this.idle) return Promise.resolve(0);
    this.written += bytes.length;
    return new Promise((resolve, reject) => {
      const write: Write = { bytes, resolve, reject, started: false, next: undefined };
      if (signal) this.#watch(write, signal);
      if (this.#last) this.#last = this.#last.next = write;
      else this.#start(this.#first = this.#last = write);
    });
  }

  /** Resolves when all writes so far have gone out, and rejects if any has failed. */
  flush(): Promise<unknown> {
    return this.write(NOTHING);
  }

  /** Fails present and future writes. */
  fail(error: Error): void {
    this.#failure ??= error;
    this.#host.writeWaiting(false);
    for (let write = this.#first; write; write = write.next) write.reject(error);
    this.#first = this.#last = undefined;
  }

  #watch(write: Write, signal: AbortSignal): void {
    const { resolve, reject } = write;
    const onAbort = (): void => {
      write.reject(signal.reason);
      if (write.started) this.#host.writeTorn();
      else write.bytes = NOTHING;
    };
    signal.addEventListener("abort", onAbort);
    write.resolve = (count) => {
      signal.removeEventListener("abort", onAbort);
      resolve(count);
    };
    write.reject = (reason) => {
      signal.removeEventListener("abort", onAbort);
      reject(reason);
    };
  }

  /** Batching: small writes that queued up behind another go out in one system call. */
  #start(first: Write): void {
    let last = first;
    let size = first.bytes.length;
    first.started = true;
    while (last.next && size + last.next.bytes.length <= BATCH_SIZE) {
      last = last.next;
      last.started = true;
      size += last.bytes.length;
    }
    if (size === 0) return this.#finish(last);
    if (last === first) return this.#send(first.bytes, last);
    const batch = new Uint8Array(size);
    for (let write = first, at = 0; at < size; write = write.next!) {
      batch.set(write.bytes, at);
      at += write.bytes.length;
    }
    this.#send(batch, last);
  }

  #send(bytes: Uint8Array, last: Write): void {
    this.#host.writeWaiting(true);
    this.#host.transport.write(bytes).then((count) => {
      if (this.#failure) return;
      this.#host.writeWaiting(false);
      if (count < bytes.length) this.#send(bytes.subarray(count), last);
      else this.#finish(last);
    }, (cause) => {
      if (!this.#failure) this.fail(this.#host.writeError(cause));
    });
  }

  #finish(last: Write): void {
    for (let write = this.#first; write !== last.next; write = write!.next) {
      write!.resolve(write!.bytes.length);
    }
    this.#first = last.next;
    if (this.#first) this.#start(this.#first);
    else this.#last = undefined;
  }
}
