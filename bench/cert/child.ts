// Runs one contender. For each count on stdin it makes that many certificates, and answers with the
// time for one and the last of them. The first answer includes loading the package.
import { createInterface } from "node:readline";
import { stdin } from "node:process";
import { type Algorithm, CONTENDERS, type Generate } from "./contenders.ts";

const [name, algorithm] = Deno.args as [string, Algorithm];
let generate: Generate | undefined;
for await (const line of createInterface({ input: stdin })) {
  const count = Number(line);
  const start = performance.now();
  generate ??= await CONTENDERS[name]();
  let certificate;
  for (let made = 0; made < count; made++) certificate = await generate(algorithm);
  console.log(JSON.stringify({ milliseconds: (performance.now() - start) / count, certificate }));
}
