// deno task bench database [batch | point | fetch | sqlite | mysql | stream | copy]...
// PostgreSQL is a throw-away server on loopback, or a schema of its own in TEST_DATABASE_URL.
import { openDatabase } from "@plinth/kit/database";
import { testPostgres } from "../tests/support/postgres.ts";
import { batch } from "./database/batch.ts";
import { fetchMany } from "./database/fetch_many.ts";
import { mysql } from "./database/mysql.ts";
import { point } from "./database/point.ts";
import { sqlite } from "./database/sqlite.ts";
import { copy, stream } from "./database/stream.ts";

const SECTIONS = { batch, point, fetch: fetchMany, sqlite, mysql, stream, copy };
const chosen = Deno.args.length > 0 ? Deno.args : Object.keys(SECTIONS);
if (!chosen.every((name) => Object.hasOwn(SECTIONS, name))) {
  console.error(`Usage: deno task bench database [${Object.keys(SECTIONS).join(" | ")}]...`);
  Deno.exit(2);
}

await using server = await testPostgres({ settings: { max_wal_size: "4GB" } });
const base = server.url;
const schema = `plinth_bench_${Deno.pid}`;
await using admin = openDatabase(base);
await admin.execute(`create schema ${schema}`);
console.log(`PostgreSQL ${await admin.queryValue("show server_version")}`);
try {
  const url = `${base}${base.includes("?") ? "&" : "?"}options=-csearch_path%3D${schema}`;
  for (const name of chosen) await SECTIONS[name](url);
} finally {
  await admin.execute(`drop schema ${schema} cascade`);
}
