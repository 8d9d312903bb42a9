// pg_dump refuses a server that is newer than itself, and the tests' own server comes without one.
// So a dump is made as an upgrade makes it: on the system's PostgreSQL, by that version's pg_dump.
import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import { unprivilegedAccount } from "./postgres.ts";
import { findProgram, succeed } from "./programs.ts";

/** Debian keeps each version's programs here, off the PATH. */
const DEBIAN = "/usr/lib/postgresql";

/** The directory that holds both a server and its pg_dump, or `undefined`. */
export function findSystemPostgres(): string | undefined {
  const onPath = findProgram("initdb");
  const versions = existsSync(DEBIAN) ? [...Deno.readDirSync(DEBIAN)] : [];
  return [...versions.map(({ name }) => join(DEBIAN, name, "bin")), onPath && dirname(onPath)]
    .find((bin) => bin && ["initdb", "pg_dump"].every((name) => existsSync(join(bin, name))));
}

export interface DumpSource extends AsyncDisposable {
  /** Runs SQL through psql, and returns what it printed. */
  psql(sql: string): Promise<string>;
  dump(...flags: string[]): Promise<string>;
}

/** Starts an empty server that listens only on a socket in its own directory. */
export async function startDumpSource(): Promise<DumpSource> {
  const bin = findSystemPostgres()!;
  const account = await unprivilegedAccount();
  await using stack = new AsyncDisposableStack();
  const root = await Deno.makeTempDir({ prefix: "plinth-dump-", dir: account && "/tmp" });
  stack.defer(() => Deno.remove(root, { recursive: true }));
  if (account) await Deno.chown(root, account.uid, account.gid);

  const asOwner = async (program: string, ...args: string[]) => {
    const options = { args: ["-D", "data", ...args], cwd: root, env: { LC_ALL: "C" }, ...account };
    const { success, stderr } = await new Deno.Command(join(bin, program), options).output();
    if (!success) throw new Error(`${program} failed: ${new TextDecoder().decode(stderr)}`);
  };
  await asOwner("initdb", "--username=postgres", "--auth=trust", "--encoding=UTF8", "--no-sync");
  await asOwner("pg_ctl", "start", "--log=log", "-o", `-F -h '' -k ${root} -p 5432`);
  stack.defer(() => asOwner("pg_ctl", "stop", "--mode=immediate"));

  const login = [`--host=${root}`, "--port=5432", "--username=postgres", "--dbname=postgres"];
  const quiet = ["--no-psqlrc", "-qAt", "--set=ON_ERROR_STOP=1"];
  const env = { PGCLIENTENCODING: "UTF8", PGTZ: "UTC" };
  const resources = stack.move();
  return {
    psql: (input) => succeed(join(bin, "psql"), [...login, ...quiet], { input, env }),
    dump: (...flags) => succeed(join(bin, "pg_dump"), [...login, ...flags]),
    [Symbol.asyncDispose]: () => resources.disposeAsync(),
  };
}
