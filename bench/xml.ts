// deno task bench xml [parse] [other] [sizes] [values] [write] [heap] [scaling] [stream] [xpath]
import { benchHeap } from "./xml/heap.ts";
import { benchOtherKinds, benchParse, benchSizes, benchValues } from "./xml/parse.ts";
import { benchScaling } from "./xml/scaling.ts";
import { benchStream } from "./xml/stream.ts";
import { benchWrite } from "./xml/write.ts";
import { benchXPath } from "./xml/xpath.ts";

const PARTS: Record<string, () => unknown> = {
  parse: benchParse,
  other: benchOtherKinds,
  sizes: benchSizes,
  values: benchValues,
  write: benchWrite,
  heap: benchHeap,
  scaling: benchScaling,
  stream: benchStream,
  xpath: benchXPath,
};

const chosen = Deno.args.length > 0 ? Deno.args : Object.keys(PARTS);
if (!chosen.every((part) => Object.hasOwn(PARTS, part))) {
  console.error(`Usage: deno task bench xml [${Object.keys(PARTS).join("] [")}]`);
  Deno.exit(2);
}
for (const part of chosen) await PARTS[part]();
