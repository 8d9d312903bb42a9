import { Buffer } from "node:buffer";
import { once } from "node:events";
import net from "node:net";

export const SSL_REQUEST = 80877103;
export const CANCEL_REQUEST = 80877102;

/** A message of PostgreSQL's protocol. */
export function message(type: string, body: string): Buffer {
  const bytes = Buffer.from(`${type}\0\0\0\0${body}`);
  bytes.writeInt32BE(bytes.length - 1, 1);
  return bytes;
}

/**
 * A loopback relay to a server's port. `first` sees each connection's first packet, and returns
 * `false` to keep the connection from the server. `reply` may change what the server sends.
 */
export async function startRelay(
  serverPort: number,
  { first = (_client, _code, _packet) => true, reply = (bytes) => bytes } = {},
) {
  const sockets = new Set<net.Socket>();
  const silent = new Set<net.Socket>();
  const track = (socket) => (sockets.add(socket), socket.setNoDelay().on("error", () => {}));
  const forward = (from, to, change) => {
    from.on("data", (bytes) => silent.has(from) || to.write(change(bytes)));
    for (const event of ["end", "close"]) from.on(event, () => silent.has(from) || to.end());
  };
  let dials = 0;
  const listener = net.createServer({ allowHalfOpen: true }, (client) => {
    dials++;
    track(client).once("data", async (packet) => {
      if (await first(client, packet.readInt32BE(4), packet) === false) return;
      const server = track(net.connect(serverPort, "127.0.0.1"));
      server.write(packet);
      forward(client, server, (bytes) => bytes);
      forward(server, client, reply);
    });
  });
  await once(listener.listen(0, "127.0.0.1"), "listening");
  const cut = () => sockets.forEach((socket) => socket.destroy());
  return {
    port: listener.address().port,
    dials: () => dials,
    /** From now on the open connections carry nothing, and neither end is told. */
    silence: () => sockets.forEach((socket) => silent.add(socket)),
    cut,
    [Symbol.dispose]() {
      listener.close();
      cut();
    },
  };
}
