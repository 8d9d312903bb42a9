// A server in a process of its own. For each request to its second port it tells its memory.
import { handle, serve } from "@plinth/kit/wsync";

const server = await serve({ host: "127.0.0.1", port: 0, limits: JSON.parse(Deno.args[0]) });
console.log(server.url);
Deno.serve({
  hostname: "127.0.0.1",
  port: 0,
  onListen: ({ port }) => console.log(`http://127.0.0.1:${port}`),
}, (request) => {
  if (request.headers.has("upgrade")) return handle(request);
  gc({ type: "major", execution: "sync", flavor: "last-resort" });
  const { heapUsed, external, rss } = Deno.memoryUsage();
  return Response.json({ held: heapUsed + external, rss });
});
