import { debianFiles, filesBySize, type Input, otherKinds } from "./_inputs.ts";
import { PARSERS } from "./_parsers.ts";
import { steadyRace } from "./_steady.ts";
import { printTable, type Row } from "./_table.ts";

const TARGETS = { "libxml2-wasm": 1.2, txml: 1.2, saxes: 2, "fast-xml-parser": 6 };

async function measure(
  inputs: Input[],
  from: "strings" | "bytes",
  peers: string[],
): Promise<Row[]> {
  const rows = [];
  for (const input of inputs) {
    const contenders = ["plinth", ...peers].map((name) => [
      name,
      () =>
        from === "strings"
          ? PARSERS[name].fromString(input.text)
          : PARSERS[name].fromBytes(input.bytes),
    ]);
    const samples = await steadyRace(
      Object.fromEntries(contenders),
      (tree, contender) => PARSERS[contender].summarize(tree),
      input.bytes.length > 10e6 ? 3 : 5,
    );
    rows.push({ name: input.name, size: input.bytes.length, samples });
  }
  return rows;
}

export async function benchParse(): Promise<void> {
  const inputs = debianFiles();
  printTable(
    "Parse to a tree, from bytes",
    await measure(inputs, "bytes", Object.keys(TARGETS)),
    TARGETS,
  );
  printTable(
    "Parse to a tree, from strings",
    await measure(inputs, "strings", ["libxml2-wasm", "txml"]),
    TARGETS,
  );
}

export async function benchOtherKinds(): Promise<void> {
  const rows = await measure(otherKinds(), "bytes", ["libxml2-wasm", "txml", "saxes"]);
  printTable("Other kinds of file, from bytes", rows, TARGETS);
}

export async function benchSizes(): Promise<void> {
  const rows = await measure(filesBySize(), "bytes", ["libxml2-wasm"]);
  printTable("From 50 KB to 50 MB, from bytes", rows, TARGETS);
}

export async function benchValues(): Promise<void> {
  const rows = [];
  for (const { name, bytes } of debianFiles()) {
    const contenders = ["plinth", "libxml2-wasm", "txml"].map((contender) => [contender, () => {
      const parser = PARSERS[contender];
      const tree = parser.fromBytes(bytes);
      // Reading a character makes a parser pay for a string that it has only promised.
      let sum = 0;
      parser.eachValue(tree, (value) => sum += Math.max(value.charCodeAt(0) || 0, 0x20) - 0x20);
      tree[Symbol.dispose]?.();
      return { sum };
    }]);
    const samples = await steadyRace(Object.fromEntries(contenders), ({ sum }) => sum);
    rows.push({ name, size: bytes.length, samples });
  }
  printTable("Parse from bytes, then read every attribute and text", rows);
}
