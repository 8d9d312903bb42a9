// A server, with the TLS options in its argument. The input "fill" makes it take every descriptor
// but one, and "free" gives them back. It echoes each when that is done.
import { serve } from "@plinth/kit/wsync";

const { port } = await serve({ host: "127.0.0.1", port: 0, ...JSON.parse(Deno.args[0]) });
console.log(port);

const taken = [];
const input = Deno.stdin.readable.pipeThrough(new TextDecoderStream()).getReader();
for (let reading = input.read(), line; (line = (await reading).value);) {
  // A read of stdin holds a descriptor of its own, so the next one starts first.
  reading = input.read();
  await new Promise((resolve) => setTimeout(resolve, 50));
  if (line === "free") taken.splice(0).forEach((listener) => listener.close());
  else {
    try {
      while (true) taken.push(Deno.listen({ hostname: "127.0.0.1", port: 0 }));
    } catch {
      taken.pop().close();
    }
  }
  console.log(line);
}
