import { debianFiles, type Input, otherKinds } from "./_inputs.ts";
import { PARSERS } from "./_parsers.ts";
import { steadyRace } from "./_steady.ts";
import { printTable, type Row } from "./_table.ts";

const TARGETS = { "libxml2-wasm": 1.2, txml: 1.2, saxes: 2, "fast-xml-parser": 6 };

async function measure(inputs: Input[], from: "strings" | "bytes"): Promise<Row[]> {
  const rows = [];
  for (const { name, text, bytes } of inputs) {
    const contenders = Object.entries(PARSERS).map(([name, parser]) => [
      name,
      () => from === "strings" ? parser.fromString(text) : parser.fromBytes(bytes),
    ]);
    const samples = await steadyRace(
      Object.fromEntries(contenders),
      (tree, contender) => PARSERS[contender].summarize(tree),
    );
    rows.push({ name, size: bytes.length, samples });
  }
  return rows;
}

export async function benchParse(): Promise<void> {
  for (const from of ["strings", "bytes"] as const) {
    printTable(`Parse to a tree, from ${from}`, await measure(debianFiles(), from), TARGETS);
  }
}

export async function benchOtherKinds(): Promise<void> {
  for (const from of ["strings", "bytes"] as const) {
    printTable(`Other kinds of file, from ${from}`, await measure(otherKinds(), from), TARGETS);
  }
}
