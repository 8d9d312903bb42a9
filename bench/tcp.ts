// Usage: deno task bench tcp [bulk] [ping] [lines] [tls]
import { generateSelfSignedCert } from "@plinth/kit/cert";
import type { TlsServerOptions } from "@plinth/kit/tcp";
import { deepStrictEqual } from "node:assert/strict";
import { interleave, report, type Samples } from "./_measure.ts";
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
const TARGETS = { "Deno.Conn": 0.9, "node:net": 1, "conn.readable": 1 };

interface Work {
  run(client: End, server: End): Promise<unknown>;
  expected: unknown;
  format(ms: number): string;
}

/** Times the work on a fresh connection each round. Connecting and closing are not timed. */
function measure(
  contenders: Record<string, Contender>,
  { run, expected }: Work,
  tls?: TlsServerOptions,
): Promise<Samples> {
  const timed = Object.entries(contenders).map(([name, open]) => [name, async () => {
    const [client, server] = await open(tls);
    const start = performance.now();
    const result = await run(client, server);
    const elapsed = performance.now() - start;
    await Promise.all([client.close(), server.close()]);
    deepStrictEqual(result, expected, `${name} got a wrong result`);
    return elapsed;
  }]);
  // Many short rounds keep the figures that are compared close together in time.
  return interleave(Object.fromEntries(timed), { rounds: 45, warmups: 5 });
}

function bulk(mebibytes: number): Work {
  const chunk = crypto.getRandomValues(new Uint8Array(65536));
  return {
    run: (client, server) => Promise.all([client.send(chunk, 16 * mebibytes), server.receive()]),
    expected: [undefined, mebibytes * MIB],
    format: (ms) => `${(1000 * mebibytes / ms).toFixed(0)} MiB/s`,
  };
}

function pingPong(times: number): Work {
  const message = crypto.getRandomValues(new Uint8Array(64));
  return {
    run: (client, server) => Promise.all([client.ping(message, times), server.echo()]),
    expected: [times * message.length, undefined],
    format: (ms) => `${(1000 * times / ms).toFixed(0)} trips/s`,
  };
}

function lines(path: string): Work {
  const texts = Array.from({ length: 1000 }, (_, id) => `GET ${path}/${id} ${"x".repeat(id % 80)}`);
  const chunk = new TextEncoder().encode(texts.map((text) => `${text}\r\n`).join(""));
  const times = 100;
  return {
    async run(client, server) {
      const sent = client.send(chunk, times);
      let count = 0;
      let characters = 0;
      for await (const line of server.lines()) {
        count++;
        characters += line.length;
      }
      await sent;
      return [count, characters];
    },
    expected: [times * texts.length, times * texts.join("").length],
    format: (ms) => `${(times * texts.length / ms / 1000).toFixed(2)} M lines/s`,
  };
}

async function compare(title, contenders, work: Work, targets = {}, tls?: TlsServerOptions) {
  report(title, await measure(contenders, work, tls), { targets, format: work.format });
}

const PARTS = {
  bulk: () => compare("Bulk transfer, 64 MiB in 64 KiB writes", PLAIN, bulk(64), TARGETS),
  ping: () => compare("Ping-pong, 64 bytes", PLAIN, pingPong(1500), TARGETS),
  async lines() {
    const contenders = { plinth, "node:readline": nodeNet };
    const targets = { "node:readline": 1.5 };
    await compare("lines(), ASCII", contenders, lines("/menu/coffee"), targets);
    await compare("lines(), with other characters", contenders, lines("/菜单/café"), targets);
  },
  async tls() {
    const { tls } = await generateSelfSignedCert({ hosts: "127.0.0.1", algorithm: "p-256" });
    const contenders = { plinth, "Deno.TlsConn": denoConn, "node:tls": nodeNet };
    await compare("TLS bulk transfer, 16 MiB", contenders, bulk(16), {}, tls);
    await compare("TLS ping-pong, 64 bytes", contenders, pingPong(600), {}, tls);
  },
};

if (!Deno.args.every((part) => Object.hasOwn(PARTS, part))) {
  console.error(`Usage: deno task bench tcp [${Object.keys(PARTS).join("] [")}]`);
  Deno.exit(2);
}
for (const part of Deno.args.length > 0 ? Deno.args : Object.keys(PARTS)) await PARTS[part]();
