// Clients in a process that runs with `--unsafely-ignore-certificate-errors`.
import { serve } from "@plinth/kit/tcp";
import assert from "node:assert/strict";
import { run } from "../support/programs.ts";
import { delay, FLOOD, host, identity, script } from "./_sockets.ts";

const FLAG = "--unsafely-ignore-certificate-errors";

/** The lines that a client prints. It has `target`, and must end by itself. */
async function linesOf(flags, server, body) {
  const input = script(`const target = { host: "${host}", port: ${server.port} };\n${body}`);
  const args = ["run", "--no-config", "--no-prompt", ...flags, "-"];
  const { code, stdout, stderr } = await run("deno", args, { input, timeout: 30_000 });
  assert.equal(code, 0, stderr);
  return stdout.trim().split("\n");
}

const greet = ({ output }) => output.write("hello\n");

Deno.test("the flag lets in the servers that it names, and no others", async () => {
  await using server = await serve({ host, tls: identity.tls }, greet);
  const body = `
    for (const tls of [true, { serverName: "other.test" }]) {
      try {
        await using conn = await tcp.connect({ ...target, tls });
        console.log(await conn.input.readLine());
      } catch (error) {
        console.log(/does not list this server/.test(error.message) ? "unlisted" : error.code);
      }
    }`;
  for (
    const [flags, expected] of [
      [["-N"], ["TLS", "TLS"]],
      [["-N", FLAG], ["hello", "hello"]],
      [["-N", `${FLAG}=other.test`], ["unlisted", "hello"]],
      [[`--allow-net=${host}:${server.port}`, `${FLAG}=${host}`], ["hello", "unlisted"]],
    ]
  ) assert.deepEqual(await linesOf(flags, server, body), expected, flags.join(" "));
});

Deno.test("under the flag, startTls, localHost and alpn work, and no byte is lost", async () => {
  await using server = await serve({ host }, async (conn) => {
    await conn.output.write("ready\n");
    await conn.startTls({ ...identity.tls, alpn: ["count"] });
    await delay(100);
    await conn.output.write(`${(await conn.input.readAll()).length}\n`);
  });
  const body = `
    for (const local of [{}, { localHost: "${host}" }]) {
      await using conn = await tcp.connect({ ...target, ...local });
      await conn.input.readLine();
      await conn.startTls({ alpn: ["other", "count"] });
      await conn.output.write(new Uint8Array(${FLOOD}));
      await conn.output.close();
      console.log(JSON.stringify(conn.tls), await conn.input.readLine(), await conn.input.readLine());
    }`;
  const line = `{"alpn":"count","serverName":"${host}"} ${FLOOD} null`;
  assert.deepEqual(await linesOf(["-N", FLAG], server, body), [line, line]);
});

Deno.test("under the flag, the server can tell a whole stream from one cut short", async () => {
  const endings = [];
  const server = await serve({ host, tls: identity.tls }, async ({ input, output }) => {
    await output.write(`${await input.readLine()}\n`);
    endings.push(await input.readAll().then(() => "whole", () => "cut short"));
  });
  const body = `
    for (const end of ["close", "destroy"]) {
      const conn = await tcp.connect({ ...target, tls: true });
      await conn.output.write("part\\n");
      await conn.input.readLine();
      await conn[end]();
    }`;
  await linesOf(["-N", FLAG], server, body).finally(() => server.stop());
  assert.deepEqual(endings, ["whole", "cut short"]);
});

Deno.test("under the flag, a stream that the server cuts short is an error", async () => {
  await using server = await serve({ host, tls: identity.tls }, async (conn) => {
    await conn.input.readLine();
    await conn.output.write("part");
    conn.destroy();
  });
  const body = `
    for (const allowUnexpectedEof of [false, true]) {
      await using conn = await tcp.connect({ ...target, tls: { allowUnexpectedEof } });
      await conn.output.write("go\\n");
      console.log(await conn.input.readAll().then(({ length }) => length, ({ code }) => code));
    }`;
  assert.deepEqual(await linesOf(["-N", FLAG], server, body), ["UNEXPECTED_EOF", "4"]);
});

Deno.test("under the flag, time-outs fire and an open connection holds no process", async () => {
  const { promise: exited, resolve } = Promise.withResolvers();
  await using silent = await serve({ host }, () => exited);
  await using server = await serve({ host, tls: identity.tls }, () => exited);
  const body = `
    const report = ({ code }) => console.log(code);
    await tcp.connect({ ...target, port: ${silent.port}, tls: true, timeout: 100 }).catch(report);
    const conn = await tcp.connect({ ...target, tls: true, idleTimeout: 200 });
    await conn.input.readLine().catch(report);
    await conn.output.write(new Uint8Array(${FLOOD})).catch(report);
    await (await tcp.connect({ ...target, tls: true })).output.write("left open");`;
  const lines = await linesOf(["-N", FLAG], server, body).finally(resolve);
  assert.deepEqual(lines, Array(3).fill("ETIMEDOUT"));
});
