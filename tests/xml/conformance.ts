// Runs a copy of the W3C XML Conformance Test Suite: deno task conformance DIR
import { deepStrictEqual, equal } from "node:assert/strict";
import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import { fromBytes, fromString, read, toBytes, XmlSyntaxError } from "@plinth/kit/xml";
import { canonical } from "./_canonical.ts";
import { chunked } from "./_sources.ts";
import { outcome } from "./_outcome.ts";

interface Case {
  id: string;
  wellFormed: boolean;
  namespaces: boolean;
  file: string;
  output: string | undefined;
}

/** The manifests that the suite's index takes in as external entities. */
function manifests(directory: string): string[] {
  const { doctype } = fromBytes(Deno.readFileSync(join(directory, "xmlconf.xml")));
  const declarations = doctype.internalSubset.matchAll(/<!ENTITY\s+\S+\s+SYSTEM\s+"([^"]+)"/g);
  return Array.from(declarations, ([, path]) => join(directory, path));
}

/** The cases that apply to a non-validating XML 1.0 fifth edition reader that opens nothing. */
function casesIn(manifest: string): Case[] {
  // A manifest is an external entity, so it may have many top-level elements.
  const body = Deno.readTextFileSync(manifest).replace(/^\ufeff?<\?xml.*?\?>/s, "");
  return fromString(`<manifest>${body}</manifest>`).element.findAll("TEST").flatMap((test) => {
    const listed = (name: string, value: string) =>
      test.attribute(name)?.split(" ").includes(value) ?? true;
    const applies = !/^(XML|NS)1\.1/.test(test.attribute("RECOMMENDATION") ?? "") &&
      listed("VERSION", "1.0") && listed("EDITION", "5") && listed("ENTITIES", "none") &&
      test.attribute("TYPE") !== "error";
    if (!applies) return [];
    const output = test.attribute("OUTPUT");
    return {
      id: test.attribute("ID"),
      wellFormed: test.attribute("TYPE") !== "not-wf",
      namespaces: test.attribute("NAMESPACE") !== "no",
      file: join(dirname(manifest), test.attribute("URI")),
      output: output && join(dirname(manifest), output),
    };
  });
}

async function check({ wellFormed, namespaces, file, output }: Case): Promise<void> {
  const bytes = Deno.readFileSync(file);
  const options = { namespaces, comments: true };
  const whole = await outcome(() => fromBytes(bytes, options));
  if (whole instanceof XmlSyntaxError === wellFormed) {
    throw new Error(wellFormed ? `Refused: ${whole.message}` : "Accepted");
  }
  const split = await outcome(() => read(chunked(bytes), options));
  deepStrictEqual(split, whole, "Reading one byte at a time gives another result");
  if (!wellFormed) return;
  if (output !== undefined) equal(canonical(whole), Deno.readTextFileSync(output));
  const again = fromBytes(toBytes(whole), options);
  deepStrictEqual(again.element, whole.element, "What was written reads back different");
  deepStrictEqual(fromBytes(bytes, { ...options, lenient: true }), whole, "lenient changes it");
  for (const more of [{}, { normalize: false }, { comments: false, ignoreWhitespace: true }]) {
    const preserved = fromBytes(bytes, { namespaces, preserve: true, ...more });
    deepStrictEqual(toBytes(preserved), bytes, "preserve does not give the same bytes back");
  }
}

const [directory] = Deno.args;
if (Deno.args.length !== 1 || !existsSync(join(directory, "xmlconf.xml"))) {
  console.error("Usage: deno task conformance DIR, where DIR holds the suite's xmlconf.xml");
  Deno.exit(2);
}

let passed = 0;
let failed = 0;
let outputs = 0;
for (const manifest of manifests(directory)) {
  if (!existsSync(manifest)) {
    console.log(`Not in this copy: ${manifest}`);
    continue;
  }
  for (const testCase of casesIn(manifest)) {
    try {
      await check(testCase);
      passed++;
      if (testCase.output !== undefined) outputs++;
    } catch (error) {
      failed++;
      console.log(`FAILED ${testCase.id} (${testCase.file}): ${error.message}`);
    }
  }
}
console.log(`${outputs} canonical outputs matched`);
console.log(`${passed} passed, ${failed} failed`);
Deno.exit(failed > 0 || passed === 0 ? 1 : 0);
