// What a socket reads from and writes to, its settings, and the addresses at its two ends.

import type { Duplex } from "node:stream";
import { checkBoolean, checkDuration } from "../../internal/check.ts";
import { show } from "../../internal/show.ts";
import { TcpError } from "../errors.ts";
import type { TcpAddresses } from "../types.ts";

/**
 * The part of `Deno.Conn` that this module builds on. At most one read and one write are in flight
 * at a time, a write may be partial, and `close` is called once and fails whatever is in flight.
 */
export interface Transport {
  readonly localAddr: Endpoint;
  readonly remoteAddr: Endpoint;
  read(buffer: Uint8Array): Promise<number | null>;
  write(data: Uint8Array): Promise<number>;
  closeWrite(): Promise<void>;
  close(): void;
  /** Stops reads from keeping the process alive. */
  unref(): void;
}

/** What was read from a transport, or is being read, and belongs to whoever reads it next. */
export interface Unread {
  bytes: Uint8Array;
  inFlight?: Promise<Uint8Array | null> | undefined;
}

/** Socket options that both ends of a connection take. */
export interface Tuning {
  noDelay: boolean;
  keepAlive: boolean;
  idleTimeout: number;
}

export function checkTuning(options: { [Key in keyof Tuning]?: Tuning[Key] | undefined }): Tuning {
  const { noDelay = true, keepAlive = false, idleTimeout = Infinity } = options;
  checkBoolean("noDelay", noDelay);
  checkBoolean("keepAlive", keepAlive);
  // To Node, 0 means no limit. No read could meet a limit of 0, so it means the same here.
  return { noDelay, keepAlive, idleTimeout: checkDuration("idleTimeout", idleTimeout) || Infinity };
}

export function tune(conn: Deno.TcpConn, { noDelay, keepAlive }: Tuning): void {
  try {
    if (noDelay) conn.setNoDelay(true);
    if (keepAlive) conn.setKeepAlive(true);
  } catch {
    // Some systems refuse options once the peer has reset. The first read or write reports that.
  }
}

/** A larger write would hide from the time-outs that a slow peer is still making progress. */
const LARGEST_WRITE = 64 * 1024;

/** The calls of a transport over a Node stream, whose flow is its owner's to control. */
export class StreamTransport {
  readonly #stream: Duplex;
  readonly #onStarved: () => void;
  readonly #chunks: Uint8Array[] = [];
  #ended = false;
  #failure: unknown;
  #wakeReader: (() => void) | undefined;
  #rejectWrite: ((reason: unknown) => void) | undefined;

  /** `onStarved` is called when a read finds nothing to take. */
  constructor(stream: Duplex, onStarved: () => void) {
    this.#stream = stream;
    this.#onStarved = onStarved;
    stream.on("data", (chunk: Uint8Array) => {
      this.#chunks.push(chunk);
      this.#wake();
    });
    stream.on("end", () => this.end());
  }

  /** Whether a read is waiting for bytes. */
  get starved(): boolean {
    return this.#wakeReader !== undefined;
  }

  get ended(): boolean {
    return this.#ended;
  }

  /** Ends the input after the bytes that have arrived, unless it has failed. */
  end(): void {
    this.#ended ||= this.#failure === undefined;
    this.#wake();
  }

  #wake(): void {
    this.#wakeReader?.();
    this.#wakeReader = undefined;
  }

  async read(buffer: Uint8Array): Promise<number | null> {
    const chunks = this.#chunks;
    while (chunks.length === 0) {
      if (this.#ended) return null;
      if (this.#failure) throw this.#failure;
      await new Promise<void>((resolve) => {
        this.#wakeReader = resolve;
        this.#onStarved();
      });
    }
    let count = 0;
    while (chunks.length > 0 && count < buffer.length) {
      const chunk = chunks[0]!;
      const size = Math.min(chunk.length, buffer.length - count);
      buffer.set(size === chunk.length ? chunk : chunk.subarray(0, size), count);
      if (size === chunk.length) chunks.shift();
      else chunks[0] = chunk.subarray(size);
      count += size;
    }
    return count;
  }

  write(data: Uint8Array): Promise<number> {
    const part = data.length > LARGEST_WRITE ? data.subarray(0, LARGEST_WRITE) : data;
    return this.#send(part.length, (done) => this.#stream.write(part, done));
  }

  closeWrite(): Promise<void> {
    return this.#send(undefined, (done) => this.#stream.end(done));
  }

  #send<T>(result: T, start: (done: (error?: Error | null) => void) => void): Promise<T> {
    if (this.#failure) return Promise.reject(this.#failure);
    return new Promise((resolve, reject) => {
      this.#rejectWrite = reject;
      start((error) => error ? reject(this.#failure ?? error) : resolve(result));
    });
  }

  /**
   * Fails what waits, and whatever comes later. Bytes that have arrived can still be read. Gives
   * the first failure, which is the one that counts.
   */
  fail(cause: unknown): unknown {
    this.#failure ??= cause;
    this.#rejectWrite?.(this.#failure);
    this.#wake();
    return this.#failure;
  }

  close(): void {
    this.fail(new TcpError("CLOSED", "the connection is closed"));
    this.#stream.destroy();
  }
}

/** One end of a socket, in the shape that Deno reports it. */
export interface Endpoint {
  readonly hostname: string;
  readonly port: number;
}

/** What a connection's `input` and `output` are instances of. */
export abstract class Port {}

export function addressesOf({ localAddr, remoteAddr }: Transport): TcpAddresses {
  return {
    localHost: unmapped(localAddr.hostname),
    localPort: localAddr.port,
    remoteHost: unmapped(remoteAddr.hostname),
    remotePort: remoteAddr.port,
  };
}

/** The other end, for messages. */
export function peerOf({ remoteAddr }: Transport): string {
  return formatAddress(unmapped(remoteAddr.hostname), remoteAddr.port);
}

/** A dual-stack socket reports an IPv4 address as `::ffff:1.2.3.4`; this gives `1.2.3.4`. */
function unmapped(host: string): string {
  return host.startsWith("::ffff:") && host.includes(".") ? host.slice(7) : host;
}

/** `host:port`, with brackets around an IPv6 address. */
export function formatAddress(host: string, port: number): string {
  return host.includes(":") ? `[${host}]:${port}` : `${host}:${port}`;
}

/** Tells addresses from names, for a host that has passed `checkHost`. */
export function isIpAddress(host: string): boolean {
  return host.includes(":") || /^\d+\.\d+\.\d+\.\d+$/.test(host);
}

/** RFC 6761 section 6.3: localhost is both of these, though many hosts files list only one. */
export const LOOPBACK: readonly string[] = ["127.0.0.1", "::1"];

export function isLocalhost(host: string): boolean {
  return /^localhost\.?$/i.test(host);
}

/** Every address of a host, as the system resolves it (`Deno.resolveDns` skips the hosts file). */
export async function resolveHost(host: string): Promise<readonly string[]> {
  if (isIpAddress(host)) return [host];
  if (isLocalhost(host)) return LOOPBACK;
  const { lookup } = await import("node:dns/promises");
  return [...new Set((await lookup(host, { all: true })).map(({ address }) => address))];
}

/** Returns the host without the brackets that URLs put around an IPv6 address. */
export function checkHost(name: string, value: string): string {
  if (typeof value === "string") {
    const host = /^\[(.*:.*)\]$/.exec(value)?.[1] ?? value;
    const valid = host.includes(":")
      ? URL.canParse(`tcp://[${host.replace(/%[\w.-]+$/, "")}]`) && !/[\s\]]/.test(host)
      : /^[^\s\0/@[\]]+$/.test(host);
    if (valid) return host;
  }
  // What stands before an "@" may be a token, even with no scheme in front of it.
  const shown = show(value).replace(/[^/"]*@/, "…@");
  throw new TypeError(
    `${name} must be a host name or an IP address, with no scheme or port, got ${shown}`,
  );
}

/** Where a connection goes, and where from. */
export interface Route {
  host: string;
  port: number;
  localHost: string | undefined;
  localPort: number | undefined;
}
