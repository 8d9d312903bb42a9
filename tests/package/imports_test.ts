import assert from "node:assert/strict";
import { posix } from "node:path";
import { projectPath, temporaryDirectory } from "../support/files.ts";
import { filesIn, manifest, MODULES } from "../support/package.ts";
import { run } from "../support/programs.ts";

const FOLDERS = [...MODULES, "internal"];
const SPECIFIER = /^(?!\s*(?:\*|\/\/)).*?\b(?:from |import |import\()"([^"]+)"/gm;

/** Each source file and what it imports: a path from the root, or a package. */
const graph = new Map(
  FOLDERS.flatMap((module) => filesIn(module, /\.[jt]s$/)).map((file) => [
    file,
    [...Deno.readTextFileSync(projectPath(file)).matchAll(SPECIFIER)].map(([, specifier]) =>
      specifier.startsWith(".") ? posix.join(posix.dirname(file), specifier) : specifier
    ),
  ]),
);
const moduleOf = (path) => FOLDERS.find((module) => path.startsWith(`${module}/`));

function reachableFrom(...files) {
  const reached = new Set(files.flatMap((file) => graph.get(file) ?? []));
  for (const file of reached) graph.get(file)?.forEach((next) => reached.add(next));
  return reached;
}

Deno.test("no module imports another, but for wsync's use of tcp and its command's of cert", () => {
  const crossings = [...graph].flatMap(([file, imports]) =>
    imports.filter((path) => ![undefined, "internal", moduleOf(file)].includes(moduleOf(path)))
      .map((path) => `${moduleOf(file)} -> ${path}`)
  );
  assert.deepEqual(new Set(crossings), new Set(["wsync -> tcp/mod.ts", "wsync -> cert/mod.ts"]));
  assert(!reachableFrom("wsync/mod.ts").has("cert/mod.ts"));
});

Deno.test("no file imports itself in a cycle", () => {
  assert.deepEqual([...graph.keys()].filter((file) => reachableFrom(file).has(file)), []);
});

Deno.test("every source file is reached from an entry point", () => {
  const entries = Object.values(manifest.exports).map(posix.normalize);
  const reached = reachableFrom(...entries).union(new Set(entries));
  assert.deepEqual([...graph.keys()].filter((file) => !reached.has(file)), []);
});

Deno.test("the source imports only itself, node: modules and the declared dependencies", () => {
  const outside = [...graph.values()].flat().filter((path) => !moduleOf(path));
  const declared = Object.entries(manifest.imports).flat();
  const undeclared = outside.filter((path) =>
    !path.startsWith("node:") && !declared.includes(path)
  );
  assert.deepEqual(undeclared, []);
});

Deno.test("internal, cookie, xml and the wsync client use web APIs only", () => {
  const internal = filesIn("internal", /\.ts$/);
  for (const entry of [...internal, "cookie/mod.ts", "xml/mod.ts", "wsync/client.ts"]) {
    for (const file of [entry, ...reachableFrom(entry)]) {
      assert(["internal", moduleOf(entry)].includes(moduleOf(file)), `${entry} reaches ${file}`);
      assert.doesNotMatch(
        Deno.readTextFileSync(projectPath(file)),
        /^(?!\s*\/?\*).*\bDeno\.\w/m,
        file,
      );
    }
  }
});

Deno.test("importing mod.ts needs no permission and changes no global", async () => {
  await using directory = await temporaryDirectory();
  await Deno.copyFile(projectPath("tests/package/_import_only.js"), `${directory.path}/main.js`);
  const config = `--config=${projectPath("tests/deno.json")}`;
  const result = await run("deno", [
    "run",
    "-q",
    "--no-prompt",
    config,
    `${directory.path}/main.js`,
  ]);
  assert.deepEqual(result, { code: 0, stdout: `${MODULES.join(" ")}\n`, stderr: "" });
});
