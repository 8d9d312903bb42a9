import assert from "node:assert/strict";
import { join } from "node:path";
import { createCertificateAuthority } from "@plinth/kit/cert";
import { openDatabase } from "@plinth/kit/database";
import { startPostgres } from "../support/postgres.ts";
import { testWith } from "../support/programs.ts";
import { until } from "../support/until.ts";
import { startPgBouncer } from "./_pgbouncer.ts";

const SLEEPING = "select count(*) from pg_stat_activity where wait_event = 'PgSleep'";

for (const sslmode of ["disable", "require"]) {
  testWith(["pgbouncer"], `50 aborts reach the server through PgBouncer (${sslmode})`, async () => {
    await using server = await startPostgres();
    const ca = await createCertificateAuthority({ name: "Test", algorithm: "p-256" });
    const { key, cert } = (await ca.issue({ hosts: ["localhost"], algorithm: "p-256" })).tls;
    const pem = join(server.socketDirectory, "pgbouncer.pem");
    await Deno.writeTextFile(pem, key + cert, { mode: 0o644 });
    await using bouncer = await startPgBouncer(server, "postgres", [
      "client_tls_sslmode = allow",
      `client_tls_key_file = ${pem}`,
      `client_tls_cert_file = ${pem}`,
    ]);
    await using admin = openDatabase(server.url);
    // As Prisma's users write it.
    await using db = openDatabase(`${bouncer.url}?schema=public&pgbouncer=true&sslmode=${sslmode}`);

    const connections = new Set();
    for (let i = 0; i < 50; i++) {
      const controller = new AbortController();
      const sleep = (conn) => {
        connections.add(conn.id);
        return conn.query("select pg_sleep($1)", [60], controller);
      };
      const aborted = assert.rejects(i % 2 ? db.withTransaction(sleep) : db.withConnection(sleep), {
        name: "AbortError",
      });
      await until(() => admin.queryValue(SLEEPING));
      controller.abort();
      await aborted;
      assert.equal(await admin.queryValue(SLEEPING), 0);
    }
    assert.equal(connections.size, 1);
    assert.equal(await db.queryValue("select count(*) from pg_prepared_statements"), 0);
    assert.doesNotMatch(bouncer.log(), /FATAL|ERROR/);
  });
}
