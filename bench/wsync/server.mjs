// One contender's server, in a process of its own: `server.mjs NAME [URL of the ws package]`.
// It prints its port, and then its CPU time and memory for each line of input.
import process from "node:process";
import { createInterface } from "node:readline";

const NUMBER = /^\s*(-?(?:0|[1-9]\d*)(\.\d+)?(?:[eE][+-]?\d+)?)\s*$/;

/** The peers' handler. It takes microseconds from the cheapest clock, which ignores steps. */
function answer(socket, text) {
  const match = NUMBER.exec(text);
  if (!match) return;
  const time = match[2] ? (performance.timeOrigin + performance.now()).toFixed(3) : Date.now();
  socket.send(`[${match[1]},${time}]`);
}

const SERVERS = {
  async "plinth"() {
    const { serve } = await import("@plinth/kit/wsync");
    return (await serve({ host: "127.0.0.1", port: 0 })).port;
  },

  "Deno.serve"() {
    return Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, (request) => {
      const { socket, response } = Deno.upgradeWebSocket(request);
      socket.onmessage = ({ data }) => answer(socket, data);
      return response;
    }).addr.port;
  },

  async "ws on Node"(library) {
    // These are the options that ws documents for speed. Plinth and Deno do check UTF-8.
    const { WebSocketServer } = await import(library);
    const server = new WebSocketServer({
      host: "127.0.0.1",
      port: 0,
      perMessageDeflate: false,
      skipUTF8Validation: true,
    });
    server.on("connection", (socket) => {
      socket.on("message", (data) => answer(socket, data.toString()));
      socket.on("error", () => {});
    });
    await new Promise((resolve) => server.on("listening", resolve));
    return server.address().port;
  },
};

console.log(await SERVERS[process.argv[2]](process.argv[3]));
for await (const line of createInterface(process.stdin)) {
  if (line === "collect") globalThis.gc();
  if (line === "settle") globalThis.gc({ type: "major", execution: "sync", flavor: "last-resort" });
  const { user, system } = process.cpuUsage();
  console.log(JSON.stringify({ cpu: user + system, rss: process.memoryUsage().rss }));
}
process.exit();
