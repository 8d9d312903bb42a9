// Prints the headlines of an RSS or Atom feed as they arrive, mending what feeds often get wrong:
//
//   deno run -N feed_reader.ts https://example.com/feed.xml
import { readElements } from "@plinth/kit/xml";

const [url] = Deno.args;
if (!url) throw new Error("Usage: feed_reader.ts URL");

const signal = AbortSignal.timeout(30_000);
const response = await fetch(url, { signal });
if (!response.ok || !response.body) throw new Error(`The server answered ${response.status}`);

const stories = readElements(response.body, ["item", "entry"], {
  signal,
  lenient: true,
  onWarning: ({ line, message }) => console.error(`Mended line ${line}: ${message}`),
});
for await (const story of stories) {
  const [title] = story.children("title");
  const link = story.children("link")
    .find((link) => (link.attribute("rel") ?? "alternate") === "alternate");
  console.log(`${title?.textContent.trim()} <${link?.attribute("href") ?? link?.textContent}>`);
}
