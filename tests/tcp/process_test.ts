import { createCertificateAuthority, generateSelfSignedCert } from "@plinth/kit/cert";
import { connect, listen, serve } from "@plinth/kit/tcp";
import assert from "node:assert/strict";
import { join } from "node:path";
import { temporaryDirectory } from "../support/files.ts";
import { run, testWith } from "../support/programs.ts";
import { delay, FLOOD, freePort, host, identity, script } from "./_sockets.ts";

const RUN = ["run", "--no-config", "--no-prompt"];

async function stdoutOf(flags: string[], body: string, env = {}): Promise<string> {
  const options = { input: script(body), env, timeout: 30_000 };
  const { code, stdout, stderr } = await run("deno", [...RUN, ...flags, "-"], options);
  assert.deepEqual({ code, stderr }, { code: 0, stderr: "" });
  return stdout.trim();
}

Deno.test("everything runs with -N alone, and the process ends by itself", async () => {
  const localPort = await freePort();
  const stdout = await stdoutOf(
    ["-N"],
    `
    const tls = ${JSON.stringify(identity.tls)};
    const tell = ({ output }) => output.write(output.addresses().remotePort + "\\n");
    for (const secure of [false, true]) {
      // reusePort would end the process, so it must not reach the runtime.
      const options = { host: "localhost", reuse: true, reusePort: true };
      await using server = await tcp.serve({ ...options, tls: secure ? tls : undefined }, tell);
      for (const local of [{}, { localHost: "localhost", localPort: secure ? 0 : ${localPort} }]) {
        await using conn = await tcp.connect({
          host: "localhost", port: server.port, timeout: 60000, keepAlive: true,
          tls: secure && { caCerts: [tls.cert] }, ...local,
        });
        console.log(await conn.input.readLine() == (local.localPort || conn.addresses().localPort));
      }
    }
    // The system resolves this short form of 127.0.0.1 as it does a name, but with no DNS query.
    await using named = await tcp.listen({ host: "127.1" });
    console.log(named.addresses()[0].host);
    await tcp.listen();`,
  );
  assert.equal(stdout, "true\ntrue\ntrue\ntrue\n127.0.0.1");
});

Deno.test("importing needs no permission, and a missing one is reported as such", async () => {
  const stdout = await stdoutOf(
    [],
    `
    const target = { host: "127.0.0.1", port: ${await freePort()} };
    for (const call of [
      () => tcp.listen(), () => tcp.listen({ host: "localhost" }),
      () => tcp.connect(target), () => tcp.connect({ ...target, localHost: "127.0.0.1" }),
    ]) console.log(await call().catch((error) => error.name));`,
  );
  assert.deepEqual(stdout.split("\n"), Array(4).fill("NotCapable"));
});

Deno.test("a permission that names only localhost is enough", async () => {
  const stdout = await stdoutOf(
    ["--allow-net=localhost"],
    `
    const host = "localhost";
    const tls = ${JSON.stringify(identity.tls)};
    await using server = await tcp.serve({ host, tls }, ({ output }) => output.write("hi"));
    await using conn = await tcp.connect({ host, port: server.port, tls: { caCerts: [tls.cert] } });
    console.log(await conn.input.readLine());`,
  );
  assert.equal(stdout, "hi");
});

Deno.test("a root of the runtime's counts, though one in caCerts has its name", async () => {
  await using directory = await temporaryDirectory();
  const settings = { name: "Root", algorithm: "p-256" };
  const old = await createCertificateAuthority(settings);
  const renewed = await createCertificateAuthority(settings);
  const root = join(directory.path, "root.pem");
  await Deno.writeTextFile(root, renewed.certificate);
  const { tls } = await renewed.issue({ hosts: host, algorithm: "p-256" });
  await using server = await serve({ host, tls }, ({ output }) => output.write("hi"));
  const body = `
    const tls = { caCerts: [${JSON.stringify(old.certificate)}] };
    try {
      await using conn = await tcp.connect({ host: "${host}", port: ${server.port}, tls });
      console.log(await conn.input.readLine());
    } catch (error) {
      console.log(error.code);
    }`;
  assert.equal(await stdoutOf(["-N", `--cert=${root}`], body), "hi");
  assert.equal(await stdoutOf(["-N"], body), "TLS");
});

Deno.test("caCerts adds to the runtime's roots, and no variable turns the check off", async () => {
  await using directory = await temporaryDirectory();
  const root = join(directory.path, "root.pem");
  await Deno.writeTextFile(root, identity.certificate);
  const other = await generateSelfSignedCert({ hosts: "other.test", algorithm: "p-256" });
  await using server = await serve({ host, tls: identity.tls }, () => {});
  const body = `
    for (const tls of [true, { caCerts: [${JSON.stringify(other.certificate)}] }]) {
      const connecting = tcp.connect({ host: "${host}", port: ${server.port}, tls });
      console.log(await connecting.then((conn) => conn.close().then(() => "ok"), (e) => e.code));
    }`;
  assert.equal(await stdoutOf(["-N", `--cert=${root}`], body), "ok\nok");
  const { stdout } = await run("deno", [...RUN, "-NE", "-"], {
    input: script(body),
    env: { NODE_TLS_REJECT_UNAUTHORIZED: "0" },
  });
  assert.equal(stdout, "TLS\nTLS\n");
});

Deno.test("a write keeps the process alive after the input has closed", async () => {
  const received = [];
  const server = await serve({ host }, async ({ input }) => {
    await delay(300);
    received.push((await input.readAll()).length);
  });
  await stdoutOf(
    ["-N"],
    `
    for (const local of [{}, { localHost: "${host}" }]) {
      const { input, output } = await tcp.connect({ host: "${host}", port: ${server.port}, ...local });
      await input.close();
      await output.write(new Uint8Array(${FLOOD}));
      await output.close({ timeout: Infinity, linger: Infinity });
    }`,
  ).finally(() => server.stop({ timeout: Infinity }));
  assert.deepEqual(received, [FLOOD, FLOOD]);
});

Deno.test("neither an idle time-out nor lingering for a silent peer holds the process", async () => {
  const { promise: exited, resolve } = Promise.withResolvers();
  await using server = await serve({ host }, ({ input }) => input.readAll().then(() => exited));
  // Either would last longer than the 30 s that the process is given.
  await stdoutOf(
    ["-N"],
    `
    const options = { host: "${host}", port: ${server.port}, idleTimeout: 60000 };
    await (await tcp.connect(options)).output.write("left open");
    await using conn = await tcp.connect(options);
    await conn.output.write(new Uint8Array(4_000_000));`,
  ).finally(resolve);
});

Deno.test("accept() gets past clients that reset while they were queued", async () => {
  await using listener = await listen({ host });
  // Waiting synchronously keeps this process from accepting until the clients have reset.
  const { success } = new Deno.Command(Deno.execPath(), {
    args: [
      "eval",
      "--no-config",
      `
      import net from "node:net";
      for (let count = 0; count < 5; count++) {
        const socket = net.connect(${listener.port}, "${host}", () => socket.resetAndDestroy());
      }`,
    ],
  }).outputSync();
  assert.ok(success);
  await using client = await connect({ host, port: listener.port });
  await client.output.write("alive\n");
  let line;
  while (!line) {
    await using conn = await listener.accept();
    line = await conn.input.readLine().catch(() => null);
  }
  assert.equal(line, "alive");
});

testWith(["sh"], "a server survives running out of file descriptors", async () => {
  const { stdout, stderr } = await run(
    "sh",
    ["-c", 'ulimit -n 128 && exec "$@"', "sh", Deno.execPath(), ...RUN, "-N", "-"],
    {
      input: script(`
        const host = "${host}";
        await using server = await tcp.serve({ host }, ({ output }) => output.write("served"));
        // Deno 2.9.6 crashes if no descriptor is free 500 ms after it starts.
        await new Promise((resolve) => setTimeout(resolve, 700));
        const hoard = [];
        try {
          while (true) hoard.push(Deno.listen({ hostname: host, port: 0 }));
        } catch (error) {
          console.log(/too many open files/i.test(error.message));
        }
        hoard.pop().close();
        await using conn = await tcp.connect({ host, port: server.port });
        const signal = AbortSignal.timeout(100);
        console.log(await conn.input.readLine({ signal }).catch((error) => error.name));
        for (const listener of hoard) listener.close();
        console.log(await conn.input.readLine());`),
    },
  );
  assert.equal(stdout, "true\nTimeoutError\nserved\n", stderr);
});
