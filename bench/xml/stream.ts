import { deepStrictEqual } from "node:assert/strict";
import { join } from "node:path";
import { fromString, toString } from "@plinth/kit/xml";
import { interleave, report } from "../_measure.ts";
import { debianFiles, repeat, seeded } from "./_inputs.ts";

const RESIDENT_TARGET = 150;

/** The kind of element that each Debian file mostly consists of. */
const RECORDS = {
  "freedesktop.org.xml": "mime-type",
  "GLib-2.0.gir": "function",
  "iso_639-3.xml": "iso_639_3_entry",
  "gl.xml": "command",
};

function debianRecords(): string {
  return debianFiles().flatMap(({ name, text }) =>
    fromString(text).element.findAll(RECORDS[name]).map((element) => {
      element.name = "record";
      return `${toString(element, { emptyShorthand: true })}\n`;
    })
  ).join("");
}

function productRecords(): string {
  const random = seeded(1);
  const word = () => repeat(3 + random(7), () => String.fromCharCode(0x61 + random(26)));
  return repeat(4000, (i) =>
    `  <record id="${i}" sku="${word()}-${word()}-${word()}">
    <name>${word()} ${word()} &amp; ${word()}</name>
    <price currency="EUR">${random(1e5) / 100}</price>
    <description>${repeat(20, () => `${word()} `)}café</description>
  </record>
`);
}

/** Each run has a process to itself, so that its peak memory is its own. */
async function run(script: string, ...args: string[]) {
  const { success, stdout } = await new Deno.Command(Deno.execPath(), {
    args: [
      "run",
      "-A",
      `--config=${join(import.meta.dirname, "..", "deno.json")}`,
      join(import.meta.dirname, script),
      ...args,
    ],
    stderr: "inherit",
  }).output();
  if (!success) throw new Error(`${script} ${args.join(" ")} failed`);
  return JSON.parse(new TextDecoder().decode(stdout));
}

async function measure(title: string, records: string, megabytes: number): Promise<void> {
  const resident = { plinth: 0, saxes: 0 };
  const file = await Deno.makeTempFile({ prefix: "plinth-" });
  let first: unknown;
  const contender = (name: string) => async () => {
    const { milliseconds, peak, totals } = await run(
      "_stream_reader.ts",
      name,
      file,
      String(megabytes),
    );
    deepStrictEqual(totals, first ??= totals, "The readers disagree");
    resident[name] = Math.max(resident[name], Math.round(peak / 1e6));
    return milliseconds;
  };
  try {
    await Deno.writeTextFile(file, records);
    const contenders = { plinth: contender("plinth"), saxes: contender("saxes") };
    report(title, await interleave(contenders, { rounds: 3, warmups: 0 }), {
      targets: { saxes: 1.5 },
      format: (milliseconds) => `${(megabytes * 1000 / milliseconds).toFixed(0)} MB/s`,
    });
  } finally {
    await Deno.remove(file);
  }
  const verdict = resident.plinth < RESIDENT_TARGET ? "met" : "MISSED";
  console.log(
    `  peak resident: plinth ${resident.plinth} MB, saxes ${resident.saxes} MB` +
      `  target ${RESIDENT_TARGET} MB: ${verdict}`,
  );
}

export async function benchStream(): Promise<void> {
  await measure("readElements over 100 MB of the Debian files' records", debianRecords(), 100);
  await measure("readElements over 100 MB of small product records", productRecords(), 100);
  const { milliseconds, peak, size } = await run("_stream_writer.ts");
  console.log(
    `\nwriteElements, ten million elements: ${(size / 1e6).toFixed(0)} MB in ` +
      `${(milliseconds / 1000).toFixed(1)} s, peak resident ${(peak / 1e6).toFixed(0)} MB` +
      `  target ${RESIDENT_TARGET} MB: ${peak < RESIDENT_TARGET * 1e6 ? "met" : "MISSED"}`,
  );
}
