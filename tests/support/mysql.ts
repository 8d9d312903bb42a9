// A throw-away MariaDB server, from Debian's mariadb-server-core and mariadb-client.
import { join } from "node:path";
import { onFreePort } from "./postgres.ts";
import { findProgram, succeed } from "./programs.ts";

export const MARIADB_PROGRAMS = ["mariadbd", "mariadb-install-db", "my_print_defaults"];

/** Whether {@linkcode testMysql} can give a server. */
export const hasMysql = Boolean(Deno.env.get("TEST_MYSQL_URL")) ||
  MARIADB_PROGRAMS.every(findProgram);

export interface MysqlOptions {
  /** Server options, without the leading dashes. */
  settings?: Record<string, string | number>;
  /** Turns TLS on, with this PEM key and certificate. */
  tls?: { key: string; cert: string; clientCa?: string };
}

export interface MysqlServer extends AsyncDisposable {
  /** Connects over TCP to the database `app`, as a user who may do anything. */
  url: string;
  port: number;
  socketPath: string;
}

/** The server that `TEST_MYSQL_URL` names, or else a throw-away one. */
export async function testMysql(): Promise<{ url: string } & AsyncDisposable> {
  const url = Deno.env.get("TEST_MYSQL_URL");
  return url ? { url, [Symbol.asyncDispose]: () => Promise.resolve() } : await startMysql();
}

/** Starts a server on a free loopback port. */
export async function startMysql({ settings, tls }: MysqlOptions = {}): Promise<MysqlServer> {
  const root = await Deno.makeTempDir({ prefix: "plinth-mysql-" });
  const write = async (name: string, text: string) => {
    await Deno.writeTextFile(join(root, name), text, { mode: 0o600 });
    return join(root, name);
  };
  const password = crypto.randomUUID();
  const socketPath = join(root, "socket");
  const storage = {
    datadir: join(root, "data"),
    tmpdir: root,
    "innodb-log-file-size": "16M",
    "innodb-buffer-pool-size": "64M",
    "innodb-flush-log-at-trx-commit": 0,
    // The tests do not cut the power, so they need not wait for the disk.
    "debug-no-sync": 1,
    ...(Deno.uid() === 0 && { user: "root" }),
  };
  let stopServer = () => Promise.resolve();
  const stop = async () => {
    await stopServer();
    await Deno.remove(root, { recursive: true });
  };
  try {
    await succeed("mariadb-install-db", [...flags(storage), "--skip-test-db", "--force"]);
    const options = {
      ...storage,
      "bind-address": "127.0.0.1",
      "skip-name-resolve": 1,
      "character-set-server": "utf8mb4",
      socket: socketPath,
      "init-file": await write(
        "init.sql",
        `create database if not exists app;
        grant all on *.* to plinth identified by '${password}' with grant option;`,
      ),
      ...(tls && {
        "ssl-key": await write("server.key", tls.key),
        "ssl-cert": await write("server.crt", tls.cert),
      }),
      ...(tls?.clientCa && { "ssl-ca": await write("clients.crt", tls.clientCa) }),
      ...settings,
    };
    const port = await onFreePort(async (port) => {
      stopServer = await serve(flags({ ...options, port }));
    });
    const url = `mysql://plinth:${password}@127.0.0.1:${port}/app`;
    return { url, port, socketPath, [Symbol.asyncDispose]: stop };
  } catch (error) {
    await stop();
    throw error;
  }
}

function flags(options: Record<string, unknown>): string[] {
  return ["--no-defaults", ...Object.entries(options).map(([name, value]) => `--${name}=${value}`)];
}

/**
 * Runs the server, and returns the function that ends it. A shell kills it when its input closes,
 * which also happens when this process dies.
 */
async function serve(args: string[]): Promise<() => Promise<void>> {
  const script = `exec 3<&0; "$@" & server=$!; (read _ <&3; kill -9 $server) 2>&- & wait $server`;
  const shell = new Deno.Command("/bin/sh", {
    args: ["-c", script, "watchdog", findProgram("mariadbd"), ...args],
    stdin: "piped",
    stdout: "null",
    stderr: "piped",
  }).spawn();
  const ready = Promise.withResolvers<boolean>();
  let log = "";
  const ended = (async () => {
    // The log is read to its end, or a full pipe would stall the server.
    for await (const text of shell.stderr.pipeThrough(new TextDecoderStream())) {
      log = log.slice(-10_000) + text;
      if (log.includes("ready for connections")) ready.resolve(true);
    }
    await shell.status;
    ready.resolve(false);
  })();
  const stop = () => shell.stdin.close().then(() => ended);
  if (await ready.promise) return stop;
  await stop();
  throw new Error(`MariaDB did not start:\n${log}`);
}
