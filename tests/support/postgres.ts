// A throw-away PostgreSQL server, from the programs that this machine has.
import { existsSync, readdirSync, realpathSync } from "node:fs";
import * as fs from "node:fs/promises";
import { dirname, join } from "node:path";
import { findProgram, succeed } from "./programs.ts";

export interface PostgresOptions {
  /** Entries for postgresql.conf. */
  settings?: Record<string, string | number>;
  /** The lines of pg_hba.conf. By default TCP needs a SCRAM password; the socket needs none. */
  hba?: string[];
  /** Turns TLS on, with this PEM key and certificate. */
  tls?: { key: string; cert: string; clientCa?: string };
  /** Makes the server a streaming standby of this one, which is restarted to copy its files. */
  standbyOf?: PostgresServer;
}

export interface PostgresServer extends AsyncDisposable {
  /** Connects as the superuser, over TCP. */
  url: string;
  port: number;
  /** The directory that holds the Unix socket. */
  socketDirectory: string;
  dataDirectory: string;
  /** Shuts the server down, runs `whileDown`, and starts it again with the same port and data. */
  restart(whileDown?: () => unknown): Promise<void>;
  /** Ends the server at once, without a checkpoint or a goodbye to its clients. */
  crash(): Promise<void>;
  /** Ends the server and removes its files. */
  stop(): Promise<void>;
}

type Account = { uid: number; gid: number };

const USER = "postgres";
const DEFAULT_HBA = [
  "local all all trust",
  "local replication all trust",
  "host all all 127.0.0.1/32 scram-sha-256",
];

/** Debian keeps each version's programs here, off the PATH. */
const DEBIAN = "/usr/lib/postgresql";

/** The directory of the server's programs, or `undefined`. */
export const postgresBin = Deno.env.get("TEST_POSTGRES_BIN") || findBin();

export const NO_POSTGRES = "PostgreSQL is not installed, and TEST_POSTGRES_BIN names no directory";

function findBin(): string | undefined {
  const initdb = findProgram("initdb") ?? (existsSync(DEBIAN) ? readdirSync(DEBIAN) : [])
    .sort((a, b) => Number(b) - Number(a))
    .map((version) => join(DEBIAN, version, "bin", "initdb"))
    .find((path) => existsSync(path));
  return initdb && dirname(realpathSync(initdb));
}

/** Starts a server on a free loopback port. */
export async function startPostgres(options: PostgresOptions = {}): Promise<PostgresServer> {
  if (!postgresBin) throw new Error(NO_POSTGRES);
  const account = await unprivilegedAccount();
  // A private TMPDIR would shut the other user out, and a long one overflows a socket's path.
  const root = await Deno.makeTempDir({ prefix: "plinth-pg-", dir: account && "/tmp" });
  const watchdog = startWatchdog(root);
  const data = join(root, "data");
  const { tls, standbyOf: primary } = options;
  const password = primary ? new URL(primary.url).password : crypto.randomUUID();
  let server: Running | undefined;
  let stopping: Promise<void> | undefined;

  const command = (program: string, args: string[], stdout: "null" | "piped" = "null") =>
    new Deno.Command(join(postgresBin, program), {
      args,
      cwd: root,
      env: { LC_ALL: "C" },
      stdin: "null",
      stdout,
      stderr: "piped",
      ...account,
    });
  const runToEnd = async (program: string, args: string[]) => {
    const { success, stderr } = await command(program, args).output();
    if (!success) throw new Error(`${program} failed: ${new TextDecoder().decode(stderr)}`);
  };
  const write = async (path: string, text: string) => {
    await fs.writeFile(path, text, { mode: 0o600 });
    if (account) await fs.chown(path, account.uid, account.gid);
  };
  const start = async (port: number) => {
    server = await untilReady(command("postgres", ["-D", data, "-p", String(port)]).spawn());
  };
  const halt = async (mode: "fast" | "immediate" = "fast") => {
    if (!server) return;
    const { child, ended } = server;
    server = undefined;
    try {
      if (Deno.build.os === "windows") await runToEnd("pg_ctl", ["stop", "-D", data, "-m", mode]);
      else child.kill(mode === "fast" ? "SIGINT" : "SIGQUIT");
    } catch { /* It has ended by itself. */ }
    await ended;
  };
  const stop = () =>
    stopping ??= (async () => {
      await halt();
      await fs.rm(root, { recursive: true, force: true });
      await watchdog?.stdin.close();
      await watchdog?.status;
    })();

  try {
    if (account) await fs.chown(root, account.uid, account.gid);
    if (primary) {
      await primary.restart(() => succeed("cp", ["-Rp", primary.dataDirectory, data]));
      await write(join(data, "standby.signal"), "");
    } else {
      await write(join(root, "password"), password);
      await runToEnd("initdb", [
        `--pgdata=${data}`,
        `--username=${USER}`,
        `--pwfile=${join(root, "password")}`,
        "--auth=scram-sha-256",
        "--encoding=UTF8",
        "--locale=C",
        "--no-sync",
      ]);
    }
    if (tls) {
      await write(join(data, "server.key"), tls.key);
      await write(join(data, "server.crt"), tls.cert);
      if (tls.clientCa) await write(join(data, "clients.crt"), tls.clientCa);
    }
    const settings = {
      listen_addresses: "127.0.0.1",
      unix_socket_directories: root,
      max_connections: 200,
      fsync: "off",
      // Segments in the data directory go with it, even after a kill.
      ...(Deno.build.os !== "windows" && { dynamic_shared_memory_type: "mmap" }),
      ...(tls && { ssl: "on" }),
      ...(tls?.clientCa && { ssl_ca_file: "clients.crt" }),
      ...(primary &&
        { primary_conninfo: `host=${primary.socketDirectory} port=${primary.port} user=${USER}` }),
      ...options.settings,
    };
    await write(
      join(data, "postgresql.auto.conf"),
      Object.entries(settings)
        .map(([name, value]) => `${name} = '${String(value).replace(/['\\]/g, "$&$&")}'\n`)
        .join(""),
    );
    await write(join(data, "pg_hba.conf"), (options.hba ?? DEFAULT_HBA).join("\n") + "\n");

    const port = await onFreePort(start);
    return {
      url: `postgres://${USER}:${password}@127.0.0.1:${port}/postgres`,
      port,
      socketDirectory: root,
      dataDirectory: data,
      async restart(whileDown) {
        await halt();
        await whileDown?.();
        await start(port);
      },
      crash: () => halt("immediate"),
      stop,
      [Symbol.asyncDispose]: stop,
    };
  } catch (error) {
    await stop();
    throw error;
  }
}

/** The server that `TEST_DATABASE_URL` names, or else a throw-away one. */
export async function testPostgres(
  options?: PostgresOptions,
): Promise<{ url: string } & AsyncDisposable> {
  const url = Deno.env.get("TEST_DATABASE_URL");
  return url
    ? { url, [Symbol.asyncDispose]: () => Promise.resolve() }
    : await startPostgres(options);
}

/** As root, an existing user to run servers as: PostgreSQL and PgBouncer refuse to run as root. */
export async function unprivilegedAccount(): Promise<Account | undefined> {
  if (Deno.uid() !== 0) return undefined;
  const users = (await Deno.readTextFile("/etc/passwd")).split("\n").map((line) => line.split(":"));
  const user = ["nobody", "postgres", "daemon"]
    .map((name) => users.find((fields) => fields[0] === name))
    .find(Boolean);
  if (!user) {
    throw new Error(
      "PostgreSQL cannot run as root and no other user exists: set TEST_DATABASE_URL",
    );
  }
  return { uid: Number(user[2]), gid: Number(user[3]) };
}

/** Calls `listen` with a free port, and again if another program took that port meanwhile. */
export async function onFreePort(listen: (port: number) => Promise<void>): Promise<number> {
  for (let attempt = 1;; attempt++) {
    const probe = Deno.listen({ hostname: "127.0.0.1", port: 0 });
    const { port } = probe.addr;
    probe.close();
    try {
      await listen(port);
      return port;
    } catch (error) {
      if (attempt === 5 || !/already in use/i.test(String(error))) throw error;
    }
  }
}

/** Cleans up when this process dies without calling `stop()`, which closes the watchdog's input. */
function startWatchdog(root: string): Deno.ChildProcess | undefined {
  if (Deno.build.os === "windows") return undefined;
  const script = `
    read _
    if [ -f "$1/data/postmaster.pid" ]; then
      kill -QUIT "$(head -n 1 "$1/data/postmaster.pid")"
      for _ in 1 2 3 4 5; do [ -f "$1/data/postmaster.pid" ] && sleep 1; done
    fi
    rm -rf "$1"`;
  return new Deno.Command("/bin/sh", {
    args: ["-c", script, "watchdog", root],
    stdin: "piped",
    stdout: "null",
    stderr: "null",
    detached: true,
  }).spawn();
}

interface Running {
  child: Deno.ChildProcess;
  ended: Promise<unknown>;
}

function untilReady(child: Deno.ChildProcess): Promise<Running> {
  return new Promise((resolve, reject) => {
    let log: string | undefined = "";
    const ended = (async () => {
      // The log is read to its end, or a full pipe would stall the server.
      for await (const text of child.stderr.pipeThrough(new TextDecoderStream())) {
        if (log === undefined || !(log += text).includes("is ready to accept")) continue;
        log = undefined;
        resolve({ child, ended });
      }
      await child.status;
      reject(new Error(`PostgreSQL did not start:\n${log}`));
    })();
  });
}
