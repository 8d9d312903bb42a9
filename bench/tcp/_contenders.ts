// Each contender runs both ends of a loopback connection, so its overhead counts twice.
import { connect, listen, type TlsServerOptions } from "@plinth/kit/tcp";
import { once } from "node:events";
import net from "node:net";
import { createInterface } from "node:readline";
import nodeTls from "node:tls";

const host = "127.0.0.1";

/** One end of a connection, doing each kind of work the way its API does it best. */
export interface End {
  /** Writes `chunk` that many times, then end-of-file. */
  send(chunk: Uint8Array, times: number): Promise<void>;
  /** Counts bytes until end-of-file. */
  receive(): Promise<number>;
  /** Answers each message with itself until end-of-file. */
  echo(): Promise<void>;
  /** Sends a message and waits for its echo that many times. Gives the bytes echoed. */
  ping(message: Uint8Array, times: number): Promise<number>;
  /** Counts lines and their characters until end-of-file. */
  countLines?(): Promise<[lines: number, characters: number]>;
  close(): unknown;
}

export type Contender = (tls?: TlsServerOptions) => Promise<[client: End, server: End]>;

/** Plinth and `Deno.Conn` share these loops, so only `read` and `write` differ between them. */
function pullingEnd(input, output, end: () => Promise<void>, close: () => unknown): End {
  const buffer = new Uint8Array(65536);
  return {
    async send(chunk, times) {
      for (let count = 0; count < times; count++) {
        let sent = await output.write(chunk);
        while (sent < chunk.length) sent += await output.write(chunk.subarray(sent));
      }
      await end();
    },
    async receive() {
      let total = 0;
      for (let count; (count = await input.read(buffer)) !== null;) total += count;
      return total;
    },
    async echo() {
      for (let count; (count = await input.read(buffer)) !== null;) {
        await output.write(buffer.subarray(0, count));
      }
    },
    async ping(message, times) {
      let total = 0;
      for (let count = 1; count <= times; count++) {
        await output.write(message);
        while (total < count * message.length) total += await input.read(buffer);
      }
      await end();
      return total;
    },
    close,
  };
}

export const plinth: Contender = async (tls) => {
  await using listener = await listen({ host, tls });
  const client = await connect({ host, port: listener.port, tls: tls && { caCerts: [tls.cert] } });
  return [client, await listener.accept()].map((conn) => ({
    ...pullingEnd(conn.input, conn.output, () => conn.output.close(), () => conn.close()),
    async countLines() {
      let [count, characters] = [0, 0];
      for await (const line of conn.input.lines()) {
        count++;
        characters += line.length;
      }
      return [count, characters];
    },
  }));
};

async function denoPair(tls?: TlsServerOptions): Promise<Deno.Conn[]> {
  const address = { hostname: host, port: 0 };
  using listener = tls ? Deno.listenTls({ ...address, ...tls }) : Deno.listen(address);
  const client = await Deno.connect({ ...address, port: listener.addr.port });
  const server = await listener.accept();
  client.setNoDelay(true);
  server.setNoDelay?.(true);
  return [tls ? await Deno.startTls(client, { caCerts: [tls.cert] }) : client, server];
}

export const denoConn: Contender = async (tls) =>
  (await denoPair(tls)).map((conn) =>
    pullingEnd(conn, conn, () => conn.closeWrite(), () => conn.close())
  );

export const denoStreams: Contender = async () =>
  (await denoPair()).map((conn) => {
    const reader = conn.readable.getReader();
    const writer = conn.writable.getWriter();
    return {
      async send(chunk, times) {
        for (let count = 0; count < times; count++) await writer.write(chunk);
        await conn.closeWrite();
      },
      async receive() {
        let total = 0;
        for (let next; !(next = await reader.read()).done;) total += next.value.length;
        return total;
      },
      async echo() {
        for (let next; !(next = await reader.read()).done;) await writer.write(next.value);
      },
      async ping(message, times) {
        let total = 0;
        for (let count = 1; count <= times; count++) {
          await writer.write(message);
          while (total < count * message.length) total += (await reader.read()).value.length;
        }
        await conn.closeWrite();
        return total;
      },
      close: () => conn[Symbol.dispose](),
    };
  });

export const nodeNet: Contender = async (tls) => {
  const listener = tls ? nodeTls.createServer(tls) : net.createServer();
  await once(listener.listen(0, host), "listening");
  const { port } = listener.address();
  const client = tls ? nodeTls.connect({ host, port, ca: tls.cert }) : net.connect({ host, port });
  const [[server]] = await Promise.all([
    once(listener, tls ? "secureConnection" : "connection"),
    once(client, tls ? "secureConnect" : "connect"),
  ]);
  listener.close();
  return [client, server].map((socket) => socket.setNoDelay(true)).map((socket) => ({
    async send(chunk, times) {
      for (let count = 0; count < times; count++) {
        if (!socket.write(chunk)) await once(socket, "drain");
      }
      socket.end();
    },
    async receive() {
      let total = 0;
      await once(socket.on("data", (chunk) => total += chunk.length), "end");
      return total;
    },
    async echo() {
      await once(socket.on("data", (chunk) => socket.write(chunk)), "end");
    },
    ping: (message, times) =>
      new Promise((resolve) => {
        let total = 0;
        socket.on("data", (chunk) => {
          total += chunk.length;
          if (total === times * message.length) socket.end(() => resolve(total));
          else if (total % message.length === 0) socket.write(message);
        }).write(message);
      }),
    // Node's manual recommends the event over `for await` where speed matters.
    async countLines() {
      let [count, characters] = [0, 0];
      const lines = createInterface({ input: socket, crlfDelay: Infinity }).on("line", (line) => {
        count++;
        characters += line.length;
      });
      await once(lines, "close");
      return [count, characters];
    },
    close: () => socket.destroy(),
  }));
};
