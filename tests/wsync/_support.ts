import assert from "node:assert/strict";
import { createInterface } from "node:readline";
import { Readable } from "node:stream";
import { handle, serve, type WsyncLimits } from "@plinth/kit/wsync";
import { projectPath } from "../support/files.ts";

export const MAIN = projectPath("wsync", "main.ts");

export function start(limits?: WsyncLimits, port = 0) {
  return serve({ host: "127.0.0.1", port, limits });
}

export function startApp(handler: Deno.ServeHandler = handle) {
  const app = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, handler);
  const { port } = app.addr;
  return { port, url: `ws://127.0.0.1:${port}`, [Symbol.asyncDispose]: () => app.shutdown() };
}

export function httpUrl(server: { url: string }, path = "/"): string {
  return server.url.replace("ws", "http") + path;
}

export function nextEvent<E = Event>(target: EventTarget, type: string): Promise<E> {
  return new Promise((resolve) => target.addEventListener(type, resolve, { once: true }));
}

export function hasAddress(hostname: string): boolean {
  try {
    Deno.listen({ hostname, port: 0 }).close();
    return true;
  } catch {
    return false;
  }
}

/** A port that nothing listens on. */
export function freePort(): number {
  using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  return listener.addr.port;
}

/** Starts a program that prints a server's address first, and ends it at the end of the block. */
export async function launch(
  args: string[],
  { program = Deno.execPath(), env, cwd }: {
    program?: string;
    env?: Record<string, string>;
    cwd?: string;
  } = {},
) {
  const child = new Deno.Command(program, {
    args,
    cwd,
    env: { NO_COLOR: "1", ...env },
    stdin: "null",
    stdout: "piped",
    stderr: "piped",
  }).spawn();
  const stderr = new Response(child.stderr).text();
  const lines = createInterface(Readable.fromWeb(child.stdout))[Symbol.asyncIterator]();
  const nextLine = async (): Promise<string | undefined> => (await lines.next()).value;
  const firstLine = await nextLine() ?? assert.fail(`It printed nothing: ${await stderr}`);
  const url = /wss?:\S+/.exec(firstLine)![0];
  let exit: Promise<{ code: number; stderr: string }> | undefined;
  const stop = (signal: Deno.Signal = "SIGTERM") =>
    exit ??= (async () => {
      child.kill(signal);
      while (await nextLine() !== undefined);
      return { code: (await child.status).code, stderr: await stderr };
    })();
  const port = Number(new URL(url).port);
  return { url, port, firstLine, nextLine, stop, [Symbol.asyncDispose]: () => stop("SIGKILL") };
}
