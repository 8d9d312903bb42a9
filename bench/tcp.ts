// Usage: deno task bench tcp [bulk] [ping] [lines] [tls]
import { generateSelfSignedCert } from "@plinth/kit/cert";
import type { TlsServerOptions } from "@plinth/kit/tcp";
import { deepStrictEqual } from "node:assert/strict";
import { interleave, report } from "./_measure.ts";
import {
  type Contender,
  denoConn,
  denoStreams,
  type End,
  nodeNet,
  plinth,
} from "./tcp/_contenders.ts";

const MIB = 1024 * 1024;
const PLAIN = { plinth, "Deno.Conn": denoConn, "node:net": nodeNet, "conn.readable": denoStreams };
/** In milliseconds. In shorter rounds the ratios depend on where garbage collections fall. */
const ROUND = 500;

interface Work {
  /** Does `times` units of the work. */
  run(client: End, server: End, times: number): Promise<unknown>;
  expected(times: number): unknown;
  /** Shows the time that one unit takes. */
  format(ms: number): string;
}

/**
 * Gives the time per unit of work. A round has as many units as the contender needs to fill
 * `ROUND`, and one that turns out shorter is run again with more. Connecting and closing are not
 * timed.
 */
function timer(name: string, open: Contender, work: Work, tls?: TlsServerOptions) {
  let times = 50;
  return async () => {
    while (true) {
      const [client, server] = await open(tls);
      const start = performance.now();
      const result = await work.run(client, server, times);
      const elapsed = performance.now() - start;
      await Promise.all([client.close(), server.close()]);
      deepStrictEqual(result, work.expected(times), `${name} got a wrong result`);
      if (elapsed >= ROUND) return elapsed / times;
      times = Math.ceil(times * Math.min(20, 1.2 * ROUND / elapsed));
    }
  };
}

async function compare(title, contenders, work: Work, tls?: TlsServerOptions) {
  const timers = Object.entries(contenders)
    .map(([name, open]) => [name, timer(name, open, work, tls)]);
  const samples = await interleave(Object.fromEntries(timers), { rounds: 7, warmups: 1 });
  report(title, samples, { format: work.format });
}

const chunk = crypto.getRandomValues(new Uint8Array(65536));
const bulk: Work = {
  run: (client, server, times) => Promise.all([client.send(chunk, times), server.receive()]),
  expected: (times) => [undefined, times * chunk.length],
  format: (ms) => `${(1000 * chunk.length / MIB / ms).toFixed(0)} MiB/s`,
};

const message = chunk.slice(0, 64);
const pingPong: Work = {
  run: (client, server, times) => Promise.all([client.ping(message, times), server.echo()]),
  expected: (times) => [times * message.length, undefined],
  format: (ms) => `${(1000 / ms).toFixed(0)} trips/s`,
};

function lines(path: string): Work {
  const texts = Array.from({ length: 1000 }, (_, id) => `GET ${path}/${id} ${"x".repeat(id % 80)}`);
  const block = new TextEncoder().encode(texts.map((text) => `${text}\r\n`).join(""));
  return {
    async run(client, server, times) {
      const [, counts] = await Promise.all([client.send(block, times), server.countLines()]);
      return counts;
    },
    expected: (times) => [times * texts.length, times * texts.join("").length],
    format: (ms) => `${(texts.length / ms / 1000).toFixed(2)} M lines/s`,
  };
}

async function compareTls(title: string, work: Work) {
  const { tls } = await generateSelfSignedCert({ hosts: "127.0.0.1", algorithm: "p-256" });
  await compare(title, { plinth, "Deno.TlsConn": denoConn, "node:tls": nodeNet }, work, tls);
}

const PARTS = {
  bulk: () => compare("Bulk transfer, 64 KiB writes", PLAIN, bulk),
  ping: () => compare("Ping-pong, 64 bytes", PLAIN, pingPong),
  async lines() {
    const contenders = { plinth, "node:readline": nodeNet };
    await compare("Lines, ASCII", contenders, lines("/menu/coffee"));
    await compare("Lines, with other characters", contenders, lines("/菜单/café"));
  },
  async tls() {
    await compareTls("TLS bulk transfer, 64 KiB writes", bulk);
    await compareTls("TLS ping-pong, 64 bytes", pingPong);
  },
};

if (!Deno.args.every((part) => Object.hasOwn(PARTS, part))) {
  console.error(`Usage: deno task bench tcp [${Object.keys(PARTS).join("] [")}]`);
  Deno.exit(2);
}
for (const part of Deno.args.length > 0 ? Deno.args : Object.keys(PARTS)) await PARTS[part]();
