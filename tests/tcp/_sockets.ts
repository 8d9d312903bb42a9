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

/** Each of these runs on a different transport inside. */
const KINDS = {
  "plain": { client: {}, server: {} },
  "from localHost": { client: { localHost: host }, server: {} },
  "TLS": { client: { tls: trust }, server: { tls: identity.tls } },
  "TLS from localHost": { client: { tls: trust, localHost: host }, server: { tls: identity.tls } },
  "TLS, ends swapped": { client: { tls: trust }, server: { tls: identity.tls } },
};

export async function pair(kind: keyof typeof KINDS = "plain"): Promise<Pair> {
  await using listener = await listen({ host, ...KINDS[kind].server });
  const client = await connect({ host, port: listener.port, ...KINDS[kind].client });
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
export function testEachKind(name: string, fn: (pair: Pair, kind: string) => Promise<void>): void {
  for (const kind of Object.keys(KINDS)) {
    Deno.test(`${name} (${kind})`, async () => {
      using connected = await pair(kind);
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
