import { generateSelfSignedCert } from "@plinth/kit/cert";
import { connect, listen, type TcpConnection, TcpError } from "@plinth/kit/tcp";
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { pathToFileURL } from "node:url";
import { projectPath } from "../support/files.ts";
import { until } from "../support/until.ts";

export const host = "127.0.0.1";
export const identity = await generateSelfSignedCert({
  hosts: ["localhost", host],
  algorithm: "p-256",
});
export const trust = { caCerts: [identity.certificate] };

/** More than the kernel's buffers on both sides hold together. */
export const FLOOD = 48 * 1024 * 1024;

export const encode = (text: string) => new TextEncoder().encode(text);
export const decode = (bytes: Uint8Array | null) => bytes && new TextDecoder().decode(bytes);
export const delay = (ms: number) => new Promise((resolve) => setTimeout(resolve, ms));

/** Bytes with a period that no buffer size shares, so a lost or repeated chunk shows. */
export function pattern(length: number): Uint8Array {
  const bytes = new Uint8Array(length);
  for (let at = 0; at < Math.min(length, 251); at++) bytes[at] = at;
  for (let done = 251; done < length; done *= 2) bytes.copyWithin(done, 0, done);
  return bytes;
}

/** Compares without printing megabytes on failure. */
export function assertBytes(actual: Uint8Array, expected: Uint8Array): void {
  assert.equal(actual.length, expected.length);
  assert.equal(Buffer.compare(actual, expected), 0, "the bytes differ");
}

/** For showing that something does not happen, which a slow machine cannot make fail. */
export function stillPending(promise: Promise<unknown>, ms = 50): Promise<boolean> {
  return Promise.race([promise.then(() => false, () => false), delay(ms).then(() => true)]);
}

/** A validator for `assert.rejects`. */
export function tcpError(code: string, message: RegExp | string = ""): (error: unknown) => true {
  return (error) => {
    assert.ok(error instanceof TcpError, `not a TcpError: ${error}`);
    assert.equal(error.code, code, error.message);
    if (typeof message === "string") assert.ok(error.message.includes(message), error.message);
    else assert.match(error.message, message);
    return true;
  };
}

export interface Pair extends Disposable {
  client: TcpConnection;
  server: TcpConnection;
}

/** Each of these runs on a different transport inside, or in a different role. */
const KINDS = {
  "plain": { client: {}, server: {} },
  "from localHost": { client: { localHost: host }, server: {} },
  "TLS": { client: { tls: trust }, server: { tls: identity.tls } },
  "TLS from localHost": { client: { tls: trust, localHost: host }, server: { tls: identity.tls } },
  "TLS, ends swapped": { client: { tls: trust }, server: { tls: identity.tls } },
};

/** `options` are for the end that is called `client`. */
export async function pair(kind: keyof typeof KINDS = "plain", options = {}): Promise<Pair> {
  const [atClient, atServer] = kind.endsWith("swapped") ? [{}, options] : [options, {}];
  await using listener = await listen({ host, ...KINDS[kind].server, ...atServer });
  const client = await connect({ host, port: listener.port, ...KINDS[kind].client, ...atClient });
  const server = await listener.accept();
  return {
    ...kind.endsWith("swapped") ? { client: server, server: client } : { client, server },
    [Symbol.dispose]() {
      client.destroy();
      server.destroy();
    },
  };
}

/** Registers a test once for each kind of connection. */
export function testEachKind(
  name: string,
  fn: (pair: Pair, kind: string) => Promise<void>,
  options = {},
): void {
  for (const kind of Object.keys(KINDS)) {
    Deno.test(`${name} (${kind})`, async () => {
      using connected = await pair(kind, options);
      await fn(connected, kind);
    });
  }
}

/** Resolves once the peer's socket is gone, which only a failing write can show. */
export async function untilFreed(conn: TcpConnection): Promise<void> {
  await until(() => conn.output.write("x").then(() => false, tcpError("ECONNRESET")));
}

/** A port that nothing listens on. */
export async function freePort(): Promise<number> {
  await using listener = await listen();
  return listener.port;
}

/** A program for `deno run -`, with the module imported as `tcp`. */
export function script(body: string): string {
  return `import * as tcp from "${pathToFileURL(projectPath("tcp", "mod.ts"))}";\n${body}`;
}

/** Replaces the clock and the global timers with ones that move only when told to. */
export function manualClock() {
  const real = { setTimeout, clearTimeout };
  const timers = new Map();
  let now = 0;
  let created = 0;
  performance.now = () => now;
  globalThis.setTimeout = (callback, duration = 0) => {
    // Waits of one turn are part of the work, and no time-out.
    if (duration <= 1) return real.setTimeout(callback, duration);
    // A real handle, so that it can be unreferenced.
    const handle = real.setTimeout(() => {}, 0);
    timers.set(handle, { callback, due: now + duration });
    created++;
    return handle;
  };
  globalThis.clearTimeout = (handle) => timers.delete(handle) || real.clearTimeout(handle);
  // Turns of the event loop, because on a busy machine one long wait may end before any I/O is seen.
  const settle = async () => {
    for (let turn = 0; turn < 6; turn++) {
      await new Promise((resolve) => real.setTimeout(resolve, 2));
    }
  };
  return {
    created: () => created,
    /** Lets the sockets catch up, and then runs each timer that falls due at its own time. */
    async advance(duration) {
      await settle();
      const end = now + duration;
      for (
        let next;
        (next = [...timers].sort(([, a], [, b]) => a.due - b.due)[0])?.[1].due <= end;
      ) {
        timers.delete(next[0]);
        now = next[1].due;
        next[1].callback();
      }
      now = end;
      await settle();
    },
    [Symbol.dispose]() {
      delete performance.now;
      Object.assign(globalThis, real);
    },
  };
}
