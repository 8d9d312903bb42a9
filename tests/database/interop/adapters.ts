// Run by run.ts, which supplies the two libraries. The name keeps `deno task test` from loading it.
import assert from "node:assert/strict";
import { join } from "node:path";
import { Client } from "@db/postgres";
import {
  denoPostgresConnector,
  denoSqliteConnector,
  openDatabase,
  parseDatabaseUrl,
} from "@plinth/kit/database";
import { DB } from "x/sqlite";
import { temporaryDirectory } from "../../support/files.ts";
import { place, postgresPlace, postgresUrl } from "../_backends.ts";
import { contract } from "../contract/mod.ts";

function client(url: string, options: object): Client {
  const { host, port, database, user, password } = parseDatabaseUrl(url);
  const tls = { enabled: false };
  return new Client({ hostname: host, port, database, user, password, tls, ...options });
}

/** Both libraries decode text in a way that drops a leading byte order mark. */
const hasBom = (value: unknown) => typeof value === "string" && value.startsWith("\ufeff");

contract({
  name: "deno-postgres",
  dialect: "postgresql",
  pooled: true,
  loses: hasBom,
  create: () =>
    postgresPlace((url, schema) =>
      denoPostgresConnector(() =>
        client(url, {
          applicationName: schema,
          options: { search_path: schema },
          controls: { decodeStrategy: "string" },
        })
      )
    ),
});

/** x/sqlite reads it as NULL. */
const isEmptyBlob = (value: unknown) => value instanceof Uint8Array && value.length === 0;
const sqlite = {
  dialect: "sqlite",
  pooled: false,
  loses: (value) => hasBom(value) || isEmptyBlob(value),
} as const;

contract({
  ...sqlite,
  name: "x/sqlite in memory",
  create: () => Promise.resolve(place(denoSqliteConnector(() => new DB()))),
});

contract({
  ...sqlite,
  name: "x/sqlite file",
  async create() {
    const directory = await temporaryDirectory();
    const open = () => new DB(join(directory.path, "test.db"));
    return place(denoSqliteConnector(open), directory[Symbol.asyncDispose]);
  },
});

Deno.test("a client that would decode values itself is refused", async () => {
  const url = await postgresUrl();
  await using db = openDatabase(denoPostgresConnector(() => client(url, {})));
  await assert.rejects(db.query("select 1"), /decodeStrategy: "string"/);
});
