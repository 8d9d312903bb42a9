// One run of the benchmark of writeElements: ten million elements from an async generator.
import { element, writeElements } from "@plinth/kit/xml";

async function* rows() {
  for (let id = 0; id < 10_000_000; id++) yield element("row", { id }, "R&D");
}

let size = 0;
let peak = 0;
const sink = new WritableStream<Uint8Array>({
  write(chunk) {
    size += chunk.length;
    peak = Math.max(peak, Deno.memoryUsage().rss);
  },
});

const start = performance.now();
await writeElements(element("rows"), rows(), sink);
console.log(JSON.stringify({ milliseconds: performance.now() - start, peak, size }));
