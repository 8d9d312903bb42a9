import { join } from "node:path";
import { createInterface } from "node:readline";
import { Readable } from "node:stream";

export const CONTENDERS = ["plinth", "Deno.serve", "ws on Node"];

export interface Server extends AsyncDisposable {
  port: number;
  /**
   * CPU microseconds so far and resident bytes. `collect` first collects garbage, and `settle` also
   * gives back the heap's spare room, as V8 does by itself in a process that has gone quiet.
   */
  usage(request?: "collect" | "settle"): Promise<{ cpu: number; rss: number }>;
}

export async function startServer(name: string): Promise<Server> {
  const script = join(import.meta.dirname, "server.mjs");
  const config = join(import.meta.dirname, "..", "deno.json");
  const [program, ...args] = name === "ws on Node"
    ? ["node", "--expose-gc", script, name, import.meta.resolve("ws")]
    : [Deno.execPath(), "run", "-A", "--v8-flags=--expose-gc", "-c", config, script, name];
  const child = new Deno.Command(program, { args, stdin: "piped", stdout: "piped" }).spawn();
  const input = child.stdin.getWriter();
  const lines = createInterface(Readable.fromWeb(child.stdout))[Symbol.asyncIterator]();
  const next = async () => JSON.parse((await lines.next()).value);
  return {
    port: await next(),
    async usage(request) {
      await input.write(new TextEncoder().encode(`${request ?? ""}\n`));
      return await next();
    },
    async [Symbol.asyncDispose]() {
      await input.close();
      await child.status;
    },
  };
}
