// A guestbook over HTTPS, with migrations, a sealed session and live updates. Needs PostgreSQL:
//
//   DATABASE_URL=postgres://… SESSION_KEY=$(openssl rand -base64 32) deno run -A main.ts [PORT]
import { loadOrCreateCert } from "@plinth/kit/cert";
import { CookieJar } from "@plinth/kit/cookie";
import { migrate, openDatabase, sql, urlFromEnvironment } from "@plinth/kit/database";

const keys = [Deno.env.get("SESSION_KEY") ?? ""];
const page = await Deno.readFile(new URL("index.html", import.meta.url));
const { tls } = await loadOrCreateCert("tls", { hosts: ["localhost", "127.0.0.1"] });
const db = openDatabase(urlFromEnvironment());
await migrate(db, new URL("migrations", import.meta.url));

/** The latest notes as server-sent events: now, and after each new one from any process. */
async function* updates(signal: AbortSignal): AsyncGenerator<string> {
  const latest = async () =>
    `data: ${JSON.stringify(await db.query("select * from notes order by id desc limit 20"))}\n\n`;
  await using changes = await db.listen("notes");
  signal.addEventListener("abort", () => changes.close());
  yield await latest();
  for await (const _ of changes) yield await latest();
}

async function respond(request: Request, author: string): Promise<Response> {
  if (new URL(request.url).pathname !== "/notes") {
    return new Response(page, { headers: { "content-type": "text/html" } });
  }
  if (request.method !== "POST") {
    const events = ReadableStream.from(updates(request.signal)).pipeThrough(
      new TextEncoderStream(),
    );
    return new Response(events, { headers: { "content-type": "text/event-stream" } });
  }
  const body = (await request.text()).slice(0, 500);
  await db.withTransaction(async () => {
    await db.execute(sql`insert into notes ${sql.values({ author, body })}`);
    await db.notify("notes");
  });
  return new Response(null, { status: 204 });
}

Deno.serve(
  { hostname: "127.0.0.1", port: Number(Deno.args[0] ?? 8443), ...tls },
  async (request) => {
    const jar = new CookieJar(request, { keys });
    const author = await jar.getSealed("__Host-guest") ??
      `Guest ${crypto.randomUUID().slice(0, 4)}`;
    await jar.setSealed("__Host-guest", author, { maxAge: 30 * 86_400 });
    return jar.apply(await respond(request, author));
  },
);
