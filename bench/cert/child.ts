// Runs one contender. For each count on stdin it makes that many certificates, and answers with the
// time for one and the last of them. The first answer includes loading the package.
import { createInterface } from "node:readline";
import { stdin } from "node:process";
import { CONTENDERS } from "./contenders.ts";

let generate: (() => Promise<string>) | undefined;
for await (const line of createInterface({ input: stdin })) {
  const count = Number(line);
  const start = performance.now();
  generate ??= await CONTENDERS[Deno.args[0]]();
  let certificate;
  for (let made = 0; made < count; made++) certificate = await generate();
  console.log(JSON.stringify({ milliseconds: (performance.now() - start) / count, certificate }));
}
