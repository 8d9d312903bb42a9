import { checkDuration, checkObject, checkSignal } from "../../internal/check.ts";
import { explain, TcpError } from "../errors.ts";
import type { CloseOptions, TcpAddresses } from "../types.ts";
import { Reader, type ReaderHost } from "./_reader.ts";
import { formatAddress, type Transport, unmapped } from "./_transport.ts";
import { Writer, type WriterHost } from "./_writer.ts";

const CLOSE_TIMEOUT = 10_000;
const LINGER = 5_000;
/** So little output fits any receive window and is soon delivered: a silence ends its lingering. */
const SHORT_OUTPUT = 16 * 1024;
const SHORT_OUTPUT_SILENCE = 1_000;
/** How many timer turns closing waits for input that has already arrived to be discarded. */
const DRAIN_TURNS = 50;

/** The life of one socket, which its two ports share. */
export class Socket implements ReaderHost, WriterHost {
  transport: Transport;
  readonly reader: Reader = new Reader(this);
  readonly writer: Writer = new Writer(this);

  inputClosed = false;
  outputClosed = false;
  #freed = false;
  /** Set when the output starts to close, and settled when it has. */
  #flushing: Promise<Error | undefined> | undefined;
  #flushed = false;
  #ending: Promise<void> | undefined;
  #releasing: Promise<void> | undefined;
  #progressAt = -Infinity;
  #linger = LINGER;
  #lingerTimer: ReturnType<typeof setTimeout> | undefined;
  #giveUpEnding: (() => void) | undefined;
  #giveUpDraining: (() => void) | undefined;

  constructor(transport: Transport) {
    this.transport = transport;
  }

  addresses(): TcpAddresses {
    const { localAddr, remoteAddr } = this.transport;
    return {
      localHost: unmapped(localAddr.hostname),
      localPort: localAddr.port,
      remoteHost: unmapped(remoteAddr.hostname),
      remotePort: remoteAddr.port,
    };
  }

  get peer(): string {
    const { hostname, port } = this.transport.remoteAddr;
    return formatAddress(unmapped(hostname), port);
  }

  readError(cause: unknown): Error {
    return explain(`read from ${this.peer}`, cause);
  }

  writeError(cause: unknown): Error {
    return explain(`write to ${this.peer}`, cause);
  }

  writeTorn(): void {
    this.destroy();
  }

  inputEnded(): void {
    // With end-of-file seen both ways the socket is of no more use, though the input port is open.
    if (this.#flushed) this.#ending?.then(() => this.#free());
  }

  /** Drops the connection now. Reads and writes in progress fail for the given reason. */
  destroy(reason?: unknown): void {
    const cause = (): unknown => reason ?? new TcpError("CLOSED", "the connection is closed");
    this.inputClosed = this.outputClosed = true;
    this.reader.close(() => this.readError(cause()));
    if (!this.writer.idle) this.writer.fail(this.writeError(cause()));
    this.#free();
  }

  async closeInput(): Promise<void> {
    if (!this.inputClosed) {
      this.inputClosed = true;
      this.reader.close(() => this.readError(new TcpError("CLOSED", "the input is closed")));
      if (this.#freed) return;
      // A peer that writes before it reads would otherwise wait on us for ever, and we on it.
      this.transport.unref();
      this.reader.discard();
    }
    if (this.#flushed) await this.#release();
  }

  /** Closes the output, or both ports. The first call gives the error of a write it waited for. */
  async close(how: "end" | "abandon" | "both", options: CloseOptions): Promise<Error | undefined> {
    checkObject("options", options);
    const { signal, timeout = CLOSE_TIMEOUT, linger = this.#linger } = options;
    checkDuration("timeout", timeout);
    checkDuration("linger", linger);
    if (signal?.aborted) this.destroy();
    checkSignal(signal)?.throwIfAborted();
    this.#linger = linger;
    this.outputClosed = true;
    if (how === "both") this.closeInput();

    const first = this.#flushing === undefined;
    const onAbort = (): void => this.destroy();
    signal?.addEventListener("abort", onAbort);
    const stopWatching = this.#watchForStall(timeout);
    const failure = await (this.#flushing ??= this.#flush(how !== "abandon"));
    stopWatching();
    if (this.inputClosed || (this.reader.ended && this.#ending)) await this.#release();
    signal?.removeEventListener("abort", onAbort);
    signal?.throwIfAborted();
    return first ? failure : undefined;
  }

  async #flush(endOfFile: boolean): Promise<Error | undefined> {
    this.writer.onProgress = () => this.#progressAt = performance.now();
    let failure: Error | undefined;
    if (!this.writer.idle) await this.writer.flush().catch((error: Error) => failure = error);
    if (endOfFile) await this.#end();
    this.#flushed = true;
    return failure;
  }

  /** Sends end-of-file. That fails only when the peer is gone, and then there is nobody to tell. */
  #end(): Promise<void> {
    return this.#ending ??= new Promise((resolve) => {
      if (this.#freed) return resolve();
      // Under TLS this is a write that can stall, and one that the runtime does not cancel.
      this.#giveUpEnding = resolve;
      this.transport.closeWrite().then(resolve, () => resolve());
    });
  }

  /** Drops the connection once the peer has taken nothing for `timeout`. Returns the off switch. */
  #watchForStall(timeout: number): () => void {
    const check = (): void => {
      const left = this.#progressAt + timeout - performance.now();
      if (left > 0) timer = setTimeout(check, left);
      else {
        this.destroy(
          new TcpError("ETIMEDOUT", `timed out: the peer read nothing for ${timeout} ms`),
        );
      }
    };
    let timer = timeout === Infinity ? undefined : setTimeout(check, timeout);
    return () => clearTimeout(timer);
  }

  #release(): Promise<void> {
    return this.#releasing ??= this.#lingerAndFree();
  }

  /**
   * A socket that is closed with unread input, or that gets input later, sends RST, which destroys
   * output still in flight. So it stays open, discarding, until the peer closes too. Only input
   * that has already arrived is waited for here: a peer in no hurry to close must not slow the
   * caller.
   */
  async #lingerAndFree(): Promise<void> {
    if (this.#freed) return;
    const { reader } = this;
    if (this.writer.written === 0 || this.#linger === 0 || (reader.ended && this.#ending)) {
      return this.#free();
    }
    this.#limitLingering();
    this.#end().then(() => reader.ended && this.#free());

    for (let turn = 0, seen = -1; turn < DRAIN_TURNS && seen !== reader.discarded; turn++) {
      if (this.#freed) return;
      seen = reader.discarded;
      await new Promise<void>((resolve) => {
        const timer = setTimeout(resolve, 1);
        this.#giveUpDraining = () => {
          clearTimeout(timer);
          resolve();
        };
      });
    }
  }

  #limitLingering(): void {
    const endsAt = performance.now() + this.#linger;
    const silence = this.writer.written <= SHORT_OUTPUT ? SHORT_OUTPUT_SILENCE : Infinity;
    let heard = -1;
    const check = (): void => {
      const wait = Math.min(endsAt - performance.now(), silence);
      if (wait <= 0 || heard === this.reader.discarded) return this.#free();
      heard = this.reader.discarded;
      if (wait !== Infinity) this.#lingerTimer = setTimeout(check, wait);
    };
    check();
  }

  #free(): void {
    if (this.#freed) return;
    this.#freed = true;
    clearTimeout(this.#lingerTimer);
    this.transport.close();
    this.#giveUpEnding?.();
    this.#giveUpDraining?.();
  }
}
