// deno task bench xml [parse] [other] [write] [heap] [scaling] [stream]
import { benchHeap } from "./xml/heap.ts";
import { benchOtherKinds, benchParse } from "./xml/parse.ts";
import { benchScaling } from "./xml/scaling.ts";
import { benchStream } from "./xml/stream.ts";
import { benchWrite } from "./xml/write.ts";

const PARTS: Record<string, () => unknown> = {
  parse: benchParse,
  other: benchOtherKinds,
  write: benchWrite,
  heap: benchHeap,
  scaling: benchScaling,
  stream: benchStream,
};

const chosen = Deno.args.length > 0 ? Deno.args : Object.keys(PARTS);
if (!chosen.every((part) => Object.hasOwn(PARTS, part))) {
  console.error(`Usage: deno task bench xml [${Object.keys(PARTS).join("] [")}]`);
  Deno.exit(2);
}
for (const part of chosen) await PARTS[part]();
