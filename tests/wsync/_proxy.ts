import { setTimeout as delay } from "node:timers/promises";
import { WebSocket, WebSocketServer } from "ws";

/**
 * A WebSocket proxy on loopback that delays messages, loses answers and sets the server's clock off
 * by a known amount. Its settings may be changed while it runs.
 */
export async function startProxy(target: string) {
  const server = new WebSocketServer({ host: "127.0.0.1", port: 0 });
  await new Promise((resolve) => server.on("listening", resolve));
  const ends: Promise<unknown>[] = [];

  const proxy = {
    url: `ws://127.0.0.1:${server.address().port}`,
    offset: 0,
    delay: (_direction: "out" | "back") => 0,
    /** The messages to deliver in place of an answer. */
    rewrite: (echo: string, time: number): (string | Uint8Array)[] => [`[${echo},${time}]`],
    async [Symbol.asyncDispose]() {
      for (const client of server.clients) client.terminate();
      await new Promise((resolve) => server.close(resolve));
      await Promise.all(ends);
    },
  };

  server.on("connection", (client) => {
    const upstream = new WebSocket(target);
    const queues = {
      out: new Promise((resolve) => upstream.on("open", resolve).on("close", resolve)),
      back: Promise.resolve(),
    };
    const relay = (direction: "out" | "back", to: WebSocket, message: string | Uint8Array) => {
      const wait = proxy.delay(direction);
      queues[direction] = Promise.all([queues[direction], wait > 0 && delay(wait)])
        .then(() => to.send(message, () => {}));
    };
    client.on("message", (data) => relay("out", upstream, String(data)));
    upstream.on("message", (data) => {
      const [echo, time] = String(data).slice(1, -1).split(",");
      for (const message of proxy.rewrite(echo, Number(time) + proxy.offset)) {
        relay("back", client, message);
      }
    });
    for (const [one, other] of [[client, upstream], [upstream, client]]) {
      one.on("error", () => {});
      const closed = new Promise((resolve) => one.on("close", resolve));
      ends.push(closed.then(() => (other.terminate(), Promise.all([queues.out, queues.back]))));
    }
  });
  return proxy;
}
