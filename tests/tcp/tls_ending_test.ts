import { connect, listen, serve } from "@plinth/kit/tcp";
import assert from "node:assert/strict";
import { decode, FLOOD, host, identity, pair, tcpError, trust } from "./_sockets.ts";

const { tls } = identity;
const cutShort = tcpError("UNEXPECTED_EOF", "without ending TLS");
const abortSoon = () => ({ signal: AbortSignal.timeout(20) });

const WAYS_TO_CUT = {
  "destroy()": (conn) => conn.destroy(),
  "an aborted write": ({ output }) =>
    assert.rejects(output.write(new Uint8Array(FLOOD), abortSoon())),
  "an aborted writable": ({ output }) => output.writable.abort(),
  "an aborted close()": (conn) => assert.rejects(conn.close({ signal: AbortSignal.abort() })),
  "a close() that timed out": (conn) =>
    Promise.all([
      assert.rejects(conn.output.write(new Uint8Array(FLOOD))),
      conn.close({ timeout: 0 }),
    ]),
};

for (const kind of ["TLS", "TLS from localHost", "TLS, ends swapped"]) {
  for (const [way, cut] of Object.entries(WAYS_TO_CUT)) {
    Deno.test(`after ${way} the peer gets an error, not an end (${kind})`, async () => {
      using sockets = await pair(kind);
      const { client, server } = sockets;
      // Having read all that the peer sent, the socket closes with an end-of-file and no reset.
      await server.output.write("go\n");
      await client.input.readLine();
      await client.output.write("start");
      await cut(client);
      await assert.rejects(server.input.readAll(), cutShort);
      assert.equal(decode(await server.input.readExactly(5)), "start");
    });
  }
}

Deno.test("a handler that throws delivers what it wrote, and then an error", async () => {
  await using server = await serve({ host, tls, onError() {} }, async ({ input, output }) => {
    output.write("part\n");
    if (await input.readLine() === "close first") output.close();
    throw new Error("Broken");
  });
  for (const request of ["throw", "close first"]) {
    await using client = await connect({ host, port: server.port, tls: trust });
    await client.output.write(`${request}\n`);
    assert.equal(await client.input.readLine(), "part");
    if (request === "throw") await assert.rejects(client.input.readLine(), cutShort);
    else assert.equal(await client.input.readLine(), null);
  }
});

Deno.test("allowUnexpectedEof takes the socket's end for the end, in either role", async () => {
  const lenient = { allowUnexpectedEof: true };
  await using listener = await listen({ host, tls: { ...tls, ...lenient } });
  for (const order of ["slice", "reverse"]) {
    await using client = await connect({
      host,
      port: listener.port,
      tls: { ...trust, ...lenient },
    });
    await using server = await listener.accept();
    const [reader, writer] = [client, server][order]();
    await reader.output.write("go\n");
    await writer.input.readLine();
    await writer.output.write("all of it");
    writer.destroy();
    assert.equal(decode(await reader.input.readAll()), "all of it");
  }
});
