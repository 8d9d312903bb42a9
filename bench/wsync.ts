// deno task bench wsync [cpu | latency | memory | drift | accuracy | pipelined]...
import { interleave, report, type Samples } from "./_measure.ts";
import { compareAccuracy, compareDrift } from "./wsync/accuracy.ts";
import { exchange, openClients } from "./wsync/load.ts";
import { CONTENDERS, type Server, startServer } from "./wsync/start_server.ts";

/** Measures each contender's server in turn, with its own clients connected. */
async function compareServers(
  clientCount: number,
  rounds: { rounds: number; warmups: number },
  measure: (server: Server, clients: Deno.Conn[]) => Promise<number>,
): Promise<Samples> {
  await using stack = new AsyncDisposableStack();
  const contenders: Record<string, () => Promise<number>> = {};
  for (const name of CONTENDERS) {
    const server = stack.use(await startServer(name));
    const clients = stack.use(await openClients(server.port, clientCount));
    contenders[name] = () => measure(server, clients);
  }
  return await interleave(contenders, rounds);
}

// The ordinary case comes first: clients that ask for microseconds and wait for each answer, as
// `connect` does.
const PARTS = {
  async cpu() {
    const [clientCount, batches] = [50, 500];
    const rounds = { rounds: 15, warmups: 2 };
    const samples = await compareServers(clientCount, rounds, async (server, clients) => {
      const before = await server.usage();
      await exchange(clients, { depth: 1, batches });
      return ((await server.usage()).cpu - before.cpu) / (clientCount * batches);
    });
    report(`Server CPU per message, ${clientCount} clients that wait for each answer`, samples, {
      targets: { "Deno.serve": 1, "ws on Node": 1 },
      format: (microseconds) => `${microseconds.toFixed(2)} µs`,
    });
  },

  async latency() {
    const batches = 8000;
    const samples = await compareServers(
      1,
      { rounds: 11, warmups: 2 },
      async (_server, clients) => {
        const start = performance.now();
        await exchange(clients, { depth: 1, batches });
        return (performance.now() - start) / batches;
      },
    );
    report("Round trip of one client", samples, { format: (ms) => `${(ms * 1000).toFixed(1)} µs` });
  },

  async memory() {
    const clientCount = 5000;
    const ask = { depth: 1, batches: 1 };
    const settled: Samples = Object.fromEntries(CONTENDERS.map((name) => [name, []]));
    const contenders = CONTENDERS.map((name) => [name, async () => {
      await using server = await startServer(name);
      using first = await openClients(server.port, 1);
      await exchange(first, ask);
      const before = await server.usage("settle");
      using clients = await openClients(server.port, clientCount);
      await exchange(clients, ask);
      const fresh = await server.usage("collect");
      settled[name].push(((await server.usage("settle")).rss - before.rss) / clientCount);
      return (fresh.rss - before.rss) / clientCount;
    }]);
    const fresh = await interleave(Object.fromEntries(contenders), { rounds: 5, warmups: 0 });
    for (const [when, samples] of [["just connected", fresh], ["heap shrunk", settled]] as const) {
      report(`Resident memory per idle connection at 5,000, ${when}`, samples, {
        targets: { "Deno.serve": 2 },
        format: (bytes) => `${(bytes / 1000).toFixed(1)} KB`,
      });
    }
  },

  drift: compareDrift,
  accuracy: compareAccuracy,

  // No real client sends like this. It shows what a flood costs the server.
  async pipelined() {
    const [clientCount, depth, batches] = [8, 100, 50];
    const rounds = { rounds: 7, warmups: 2 };
    const samples = await compareServers(clientCount, rounds, async (_server, clients) => {
      const start = performance.now();
      await exchange(clients, { depth, batches });
      return (performance.now() - start) / (clientCount * depth * batches);
    });
    report(`A flood: ${clientCount} clients that send ${depth} messages at once`, samples, {
      targets: { "Deno.serve": 8, "ws on Node": 8 },
      format: (ms) => `${Math.round(1 / ms).toLocaleString("en")}k msg/s`,
    });
  },
};

const chosen = Deno.args.length > 0 ? Deno.args : Object.keys(PARTS);
if (!chosen.every((name) => Object.hasOwn(PARTS, name))) {
  console.error(`Usage: deno task bench wsync [${Object.keys(PARTS).join(" | ")}]...`);
  Deno.exit(2);
}
for (const name of chosen) await PARTS[name]();
