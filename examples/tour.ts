// All six modules in one job. Run it with `deno task demo`; set DATABASE_URL to use PostgreSQL.
import { cert, cookie, database, tcp, wsync, xml } from "@plinth/kit";

const host = "127.0.0.1";

// Read an XML file.
const document = xml.fromBytes(await Deno.readFile(new URL("planets.xml", import.meta.url)));
const planets = document.element.children("planet");
console.log(`xml       read ${planets.length} planets`);

// Insert its records in one transaction.
await using db = database.openDatabase(Deno.env.get("DATABASE_URL") || "sqlite3:///:memory:");
await db.execute("create table plinth_tour (name text primary key, radius float8, note text)");
await using cleanUp = new AsyncDisposableStack();
cleanUp.defer(() => db.script("drop table plinth_tour"));

const batcher = database.createInsertBatcher("plinth_tour", [
  ["name", "text"],
  ["radius", "float8"],
  ["note", "text"],
]);
await db.withTransaction(async (conn) => {
  for (const planet of planets) {
    const radius = Number(planet.attribute("radius"));
    await batcher.push(conn, planet.attribute("name"), radius, planet.textContent);
  }
  await batcher.flush(conn);
});
const count = await db.queryValue("select count(*) from plinth_tour");
console.log(`database  stored ${count} rows in ${db.dialect}`);

// Serve them over HTTPS with a new certificate and a cookie.
const { tls, certificate } = await cert.generateSelfSignedCert({ hosts: host, algorithm: "p-256" });
await using web = Deno.serve(
  { hostname: host, port: 0, onListen() {}, ...tls },
  async (request) => {
    const jar = new cookie.CookieJar(request);
    jar.set("visitor", "new");
    return jar.apply(
      Response.json(await db.query("select * from plinth_tour order by radius desc")),
    );
  },
);

// Fetch them back, trusting that certificate.
using client = Deno.createHttpClient({ caCerts: [certificate] });
const response = await fetch(`https://${host}:${web.addr.port}/`, { client });
const [largest] = await response.json();
console.log(`cert      fetched over HTTPS: the largest is ${largest.name} (${largest.note})`);
console.log(`cookie    ${response.headers.get("set-cookie")}`);

// Exchange a message over TCP.
await using shouter = await tcp.serve({ host }, async ({ input, output }) => {
  for await (const line of input.lines()) await output.write(`${line.toUpperCase()}\n`);
});
await using conn = await tcp.connect({ host, port: shouter.port });
await conn.output.write(`hello, ${largest.name}\n`);
console.log(`tcp       ${await conn.input.readLine()}`);

// Ask a wsync server for the time.
await using timeServer = await wsync.serve({ host, port: 0 });
await using clock = await wsync.connect(timeServer.url);
const now = new Date(clock.now()).toISOString();
console.log(`wsync     ${now} ± ${clock.uncertainty.toFixed(2)} ms`);
