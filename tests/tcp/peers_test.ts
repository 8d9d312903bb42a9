import { connect, serve } from "@plinth/kit/tcp";
import assert from "node:assert/strict";
import { once } from "node:events";
import net from "node:net";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { temporaryDirectory } from "../support/files.ts";
import { run, testWith } from "../support/programs.ts";
import { assertBytes, host, identity, pattern, trust } from "./_sockets.ts";

const { tls } = identity;
const data = pattern(2_000_000);

/** Answers only after end-of-file, so it depends on half-close working in both programs. */
async function echoAtEnd({ input, output }) {
  await output.write(await input.readAll());
}

async function assertEchoed(options): Promise<void> {
  await using conn = await connect({ host, ...options });
  const sent = Promise.all([conn.output.write(data), conn.output.close()]);
  assertBytes(await conn.input.readAll(), data);
  await sent;
}

Deno.test("a node:net client half-closes and gets its answer", async () => {
  await using server = await serve({ host }, echoAtEnd);
  assertBytes(await buffer(net.connect({ host, port: server.port }).end(data)), data);
});

Deno.test("a node:net server answers after our half-close", async () => {
  await using server = net.createServer({ allowHalfOpen: true }, (socket) => {
    const chunks = [];
    socket.on("data", (chunk) => chunks.push(chunk)).on("end", () => {
      for (const chunk of chunks) socket.write(chunk);
      socket.end();
    });
  });
  await once(server.listen(0, host), "listening");
  await assertEchoed({ port: server.address().port });
});

Deno.test("Deno.connectTls talks to serve()", async () => {
  await using server = await serve({ host, tls }, echoAtEnd);
  const conn = await Deno.connectTls({ hostname: host, port: server.port, ...trust });
  for (let at = 0; at < data.length;) at += await conn.write(data.subarray(at));
  await conn.closeWrite();
  assertBytes(await new Response(conn.readable).bytes(), data);
});

Deno.test("connect() talks to Deno.listenTls", async () => {
  using listener = Deno.listenTls({ hostname: host, port: 0, ...tls });
  const echo = listener.accept().then(async (conn) => {
    const chunk = new Uint8Array(16384);
    for (let count; (count = await conn.read(chunk)) !== null;) {
      for (let at = 0; at < count;) at += await conn.write(chunk.subarray(at, count));
    }
    await conn.closeWrite();
    conn.close();
  });
  await Promise.all([assertEchoed({ port: listener.addr.port, tls: trust }), echo]);
});

for (const maxVersion of ["TLSv1.2", "TLSv1.3"]) {
  testWith(["node"], `Node is a client and a server over ${maxVersion}`, async () => {
    const results = [];
    await using server = await serve({ host, tls }, async ({ input, output }) => {
      const port = Number(await input.readLine());
      results.push(await assertEchoed({ port, tls: trust }).catch((error) => error));
      await output.write("done");
    });
    const { stdout, stderr } = await run("node", ["-"], {
      input: `
        const tls = require("node:tls");
        const options = ${JSON.stringify({ ...tls, host, maxVersion, allowHalfOpen: true })};
        const server = tls.createServer(options, (socket) => socket.pipe(socket));
        server.listen(0, options.host, () => {
          const client = tls.connect({ ...options, ca: options.cert, port: ${server.port} });
          client.end(server.address().port + "\\n");
          client.on("data", (data) => console.log(client.getProtocol(), String(data)));
          client.on("end", () => server.close());
        });`,
    });
    assert.equal(stdout, `${maxVersion} done\n`, stderr);
    assert.deepEqual(results, [undefined]);
  });
}

async function sClient(port: number, ...args: string[]) {
  await using directory = await temporaryDirectory();
  const ca = join(directory.path, "ca.pem");
  await Deno.writeTextFile(ca, identity.certificate);
  const check = ["-CAfile", ca, "-verify_return_error", "-verify_ip", host];
  return await run("openssl", [
    "s_client",
    "-quiet",
    "-connect",
    `${host}:${port}`,
    ...check,
    ...args,
  ], {
    input: "hello\n",
  });
}

async function shout({ input, output }) {
  await output.write(`${(await input.readLine()).toUpperCase()}\n`);
}

for (const version of ["-tls1_2", "-tls1_3"]) {
  testWith(
    ["openssl"],
    `openssl s_client ${version} gets an answer and a clean close`,
    async () => {
      await using server = await serve({ host, tls }, shout);
      const { code, stdout, stderr } = await sClient(server.port, version);
      assert.deepEqual({ code, stdout }, { code: 0, stdout: "HELLO\n" }, stderr);
    },
  );
}

testWith(["openssl"], "openssl s_client -starttls upgrades a connection", async () => {
  await using server = await serve({ host }, async (conn) => {
    await conn.output.write("+OK ready\r\n");
    assert.equal(await conn.input.readLine(), "STLS");
    await conn.output.write("+OK begin\r\n");
    await shout(await conn.startTls(tls));
  });
  const { code, stdout, stderr } = await sClient(server.port, "-starttls", "pop3");
  assert.deepEqual({ code, stdout }, { code: 0, stdout: "HELLO\n" }, stderr);
});
