import { checkDuration, checkSignal } from "../../internal/check.ts";
import { optionsReader } from "../../internal/options.ts";
import { explain, TcpError } from "../errors.ts";
import type { CloseOptions } from "../types.ts";
import { Reader, type ReaderHost } from "./_reader.ts";
import { peerOf, type Transport } from "./_transport.ts";
import { Writer, type WriterHost } from "./_writer.ts";

/**
 * Linux buffers up to 4 MiB of output, and takes more only when a third of that has gone. So a peer
 * that reads 50 KB/s shows no progress for nearly half a minute at a time.
 */
const CLOSE_TIMEOUT = 60_000;
const SYSTEM_BUFFER = 4 * 1024 * 1024;
/** In bytes per millisecond. */
const SLOW_PEER = 50;

/** The default limit on lingering starts here, and grows by 1 ms for each byte written. */
const BASE_LINGER = 5_000;
const LONGEST_LINGER = 600_000;
/** So little output fits any receive window and is soon delivered: a silence ends its lingering. */
const SHORT_OUTPUT = 16 * 1024;
/** How often lingering looks whether the peer has sent anything. */
const LINGER_TICK = 1_000;
/** How many timer turns closing waits for input that has already arrived to be discarded. */
const DRAIN_TURNS = 50;

type Timer = ReturnType<typeof setTimeout>;

const readCloseOptions = optionsReader<CloseOptions>({ known: ["signal", "timeout", "linger"] });

/**
 * Calls back when a wait has lasted `timeout`. A wait only notes when it began, and one timer
 * checks on that, so a million short waits cost no more timers than one long wait.
 */
class StallTimer {
  readonly #timeout: number;
  readonly #onStall: () => void;
  #since: number | undefined;
  #timer: Timer | undefined;

  constructor(timeout: number, onStall: () => void) {
    this.#timeout = timeout;
    this.#onStall = onStall;
  }

  setWaiting(isWaiting: boolean): void {
    this.#since = isWaiting ? this.#since ?? performance.now() : undefined;
    if (isWaiting && this.#timer === undefined) this.#checkAfter(this.#timeout);
  }

  #checkAfter(delay: number): void {
    this.#timer = setTimeout(() => {
      this.#timer = undefined;
      if (this.#since === undefined) return;
      const left = this.#since + this.#timeout - performance.now();
      if (left > 0) return this.#checkAfter(left);
      this.#since = undefined;
      this.#onStall();
    }, delay);
    // The timer outlasts the wait. It is the read or write that keeps the process alive.
    Deno.unrefTimer(this.#timer);
  }

  stop(): void {
    clearTimeout(this.#timer);
    this.#timer = this.#since = undefined;
  }
}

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
  readonly #readTimer: StallTimer | undefined;
  readonly #writeTimer: StallTimer | undefined;
  /** When the transport last took bytes, from the time that the output starts to close. */
  #progressAt = -Infinity;
  #linger: number | undefined;
  #lingerTimer: Timer | undefined;
  #giveUpEnding: (() => void) | undefined;
  #giveUpDraining: (() => void) | undefined;

  constructor(transport: Transport, idleTimeout: number) {
    this.transport = transport;
    if (idleTimeout === Infinity) return;
    this.#readTimer = new StallTimer(
      idleTimeout,
      () => this.reader.timeOut(this.readError(stalled("sent", idleTimeout))),
    );
    // The peer may hold a part of the write, so the connection is of no more use.
    this.#writeTimer = new StallTimer(
      idleTimeout,
      () => this.destroy(stalled("read", idleTimeout)),
    );
  }

  get hasIdleTimeout(): boolean {
    return this.#readTimer !== undefined;
  }

  readWaiting(isWaiting: boolean): void {
    this.#readTimer?.setWaiting(isWaiting);
  }

  writeWaiting(isWaiting: boolean): void {
    this.#writeTimer?.setWaiting(isWaiting);
    if (this.outputClosed) this.#progressAt = performance.now();
  }

  readError(cause: unknown): Error {
    return explain(`read from ${peerOf(this.transport)}`, cause);
  }

  writeError(cause: unknown): Error {
    return explain(`write to ${peerOf(this.transport)}`, cause);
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
    const { signal, timeout = CLOSE_TIMEOUT, linger = this.#linger } = readCloseOptions(options);
    checkDuration("timeout", timeout);
    if (linger !== undefined) checkDuration("linger", linger);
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
      // Under TLS this is a write, which can stall.
      this.#giveUpEnding = resolve;
      this.transport.closeWrite().then(resolve, () => resolve());
    });
  }

  /** Drops the connection once the peer has taken nothing for `timeout`. Gives a way to stop. */
  #watchForStall(timeout: number): () => void {
    const check = (): void => {
      const left = this.#progressAt + timeout - performance.now();
      if (left > 0) timer = setTimeout(check, left);
      else this.destroy(stalled("read", timeout));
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
    const needsNoWait = this.writer.written === 0 || this.#linger === 0;
    if (this.#ending && (needsNoWait || reader.ended)) return this.#free();
    this.#limitLingering();
    this.#end().then(() => (needsNoWait || reader.ended) && this.#free());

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

  /**
   * The system does not say how much output is still on its way, so the limits follow from how much
   * was written. A client that was turned away with a short answer cannot stay long.
   */
  #limitLingering(): void {
    const { written } = this.writer;
    const isDefault = this.#linger === undefined;
    const timeToRead = Math.max(BASE_LINGER, Math.min(written, SYSTEM_BUFFER) / SLOW_PEER);
    const longestSilence = written <= SHORT_OUTPUT ? 0 : isDefault ? timeToRead : Infinity;
    let heardAt = performance.now();
    let heard = this.reader.discarded;
    const endsAt = heardAt + (this.#linger ?? Math.min(BASE_LINGER + written, LONGEST_LINGER));

    const check = (): void => {
      const now = performance.now();
      if (heard !== this.reader.discarded) [heard, heardAt] = [this.reader.discarded, now];
      if (now >= endsAt || now - heardAt > longestSilence) this.#free();
      else checkLater(now);
    };
    const checkLater = (now: number): void => {
      this.#lingerTimer = setTimeout(check, Math.min(endsAt - now, LINGER_TICK));
      // A silent peer most likely has it all. That is worth a socket, but not a delayed exit.
      if (isDefault && now - heardAt >= BASE_LINGER) Deno.unrefTimer(this.#lingerTimer);
    };
    checkLater(heardAt);
  }

  #free(): void {
    if (this.#freed) return;
    this.#freed = true;
    clearTimeout(this.#lingerTimer);
    this.#readTimer?.stop();
    this.#writeTimer?.stop();
    this.transport.close();
    this.#giveUpEnding?.();
    this.#giveUpDraining?.();
  }
}

function stalled(verb: "sent" | "read", timeout: number): TcpError {
  return new TcpError("ETIMEDOUT", `timed out: the peer ${verb} nothing for ${timeout} ms`);
}
