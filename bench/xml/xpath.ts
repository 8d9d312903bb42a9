// Typical queries over a Debian file of 1 MB, and how the time grows with the number of siblings.
import { compileXPath, fromBytes, fromString } from "@plinth/kit/xml";
import * as libxml2 from "libxml2-wasm";
import { median, report } from "../_measure.ts";
import { steadyRace } from "./_steady.ts";

const FILE = "/usr/share/xml/iso-codes/iso_639-3.xml";
const NESTED_FILE = "/usr/share/gir-1.0/GObject-2.0.gir";
const namespaces = { g: "http://www.gtk.org/introspection/core/1.0" };

const QUERIES = {
  [FILE]: [
    "/iso_639_3_entries/iso_639_3_entry",
    "//iso_639_3_entry[@id = 'nld']",
    "count(//*[starts-with(@name, 'S') and @type = 'L'])",
    "//@part1_code",
  ],
  [NESTED_FILE]: [
    "//g:parameter",
    "/g:repository/g:namespace/g:class[@name = 'Object']/g:method/@name",
    "//g:function[count(g:parameters/g:parameter) > 3]",
    "//g:doc[contains(., 'deprecated')]/..",
    "//g:parameters/g:parameter[1]",
    "//g:method | //g:function",
    "//g:member/following-sibling::g:member[1]",
    "sum(//g:member/@value)",
  ],
};

/** Both engines compile once. Results are counted, since the nodes are of different classes. */
async function benchQueries(file: string, queries: string[]): Promise<void> {
  const bytes = Deno.readFileSync(file);
  const ours = fromBytes(bytes);
  using theirs = libxml2.XmlDocument.fromBuffer(bytes);
  console.log(`\nXPath over ${file}, ${(bytes.length / 1e6).toFixed(1)} MB`);
  for (const query of queries) {
    const ourQuery = compileXPath(query);
    using theirQuery = libxml2.XmlXPath.compile(query, namespaces);
    const samples = await steadyRace(
      {
        "plinth": () => ourQuery.evaluate(ours, { namespaces }),
        "libxml2-wasm": () => theirs.eval(theirQuery),
      },
      (result) => Array.isArray(result) ? result.length : result,
      9,
    );
    report(query, samples, {
      targets: { "libxml2-wasm": 1 },
      format: (ms) => `${ms.toFixed(3)} ms`,
    });
  }
}

async function benchGrowth(): Promise<void> {
  console.log("\nTen times the siblings take this many times as long");
  const [few, many] = [5000, 50_000].map((count) =>
    fromString(`<a>${"<b/><c/>".repeat(count)}</a>`)
  );
  for (const query of ["//b | //c", "//b/following-sibling::c", "//b/preceding-sibling::c[1]"]) {
    const compiled = compileXPath(query);
    const samples = await steadyRace({
      few: () => compiled.select(few),
      many: () => compiled.select(many),
    }, (nodes) => nodes[0].name);
    console.log(`  ${query.padEnd(32)}${(median(samples.many) / median(samples.few)).toFixed(1)}`);
  }
}

export async function benchXPath(): Promise<void> {
  for (const [file, queries] of Object.entries(QUERIES)) await benchQueries(file, queries);
  await benchGrowth();
}
