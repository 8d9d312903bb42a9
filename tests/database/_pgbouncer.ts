import { join } from "node:path";
import { onFreePort, type PostgresServer, unprivilegedAccount } from "../support/postgres.ts";
import { findProgram } from "../support/programs.ts";

/** Starts PgBouncer in transaction mode, with two server connections. */
export async function startPgBouncer(
  server: PostgresServer,
  user: string,
  settings: string[] = [],
): Promise<{ url: string; log(): string } & AsyncDisposable> {
  // The server's directory is one that the unprivileged user can read, and it is removed with it.
  const config = join(server.socketDirectory, "pgbouncer.ini");
  let child: Deno.ChildProcess;
  let ended: Promise<unknown>;
  let log: string;
  const port = await onFreePort(async (port) => {
    const lines = [
      "[databases]",
      `postgres = host=${server.socketDirectory} port=${server.port} user=${user}`,
      "[pgbouncer]",
      "listen_addr = 127.0.0.1",
      `listen_port = ${port}`,
      "unix_socket_dir =",
      "auth_type = any",
      "pool_mode = transaction",
      "default_pool_size = 2",
      "server_round_robin = 1",
      ...settings,
    ];
    await Deno.writeTextFile(config, lines.join("\n") + "\n", { mode: 0o644 });
    child = new Deno.Command(findProgram("pgbouncer"), {
      args: [config],
      cwd: server.socketDirectory,
      stdin: "null",
      stderr: "piped",
      ...await unprivilegedAccount(),
    }).spawn();
    await new Promise<void>((resolve, reject) => {
      log = "";
      ended = (async () => {
        for await (const text of child.stderr.pipeThrough(new TextDecoderStream())) {
          if ((log += text).includes("process up")) resolve();
        }
        await child.status;
        reject(new Error(`PgBouncer did not start:\n${log}`));
      })();
    });
  });
  return {
    url: `postgres://${user}@127.0.0.1:${port}/postgres`,
    log: () => log,
    async [Symbol.asyncDispose]() {
      try {
        child.kill("SIGKILL");
      } catch { /* It has ended by itself. */ }
      await ended;
    },
  };
}
