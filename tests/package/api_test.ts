// api.txt lists the public API. Lines may be added (run with UPDATE_API=1); none may ever go.
import assert from "node:assert/strict";
import { pathToFileURL } from "node:url";
import { projectPath } from "../support/files.ts";
import { manifest } from "../support/package.ts";
import { run } from "../support/programs.ts";

const LIST = projectPath("tests/package/api.txt");

/** A line for the function and one for each parameter, so that a new parameter removes no line. */
function describeCall(path, params = []) {
  const nameOf = (param) => param.name ?? param.left?.name ?? param.arg?.name ?? "options";
  return [`${path}()`, ...params.map((param, index) => `${path}(${index}: ${nameOf(param)})`)];
}

function describeMembers(name, { constructors = [], methods = [], properties = [] }) {
  const pathOf = (member) => `${name}${member.isStatic ? "." : "#"}${member.name}`;
  const visible = (member) => member.accessibility !== "private";
  return [
    ...constructors.filter(visible).flatMap(({ params }) => describeCall(`new ${name}`, params)),
    ...properties.filter(visible).map(pathOf),
    ...methods.filter(visible).flatMap((method) =>
      method.kind === "method"
        ? describeCall(pathOf(method), (method.functionDef ?? method).params)
        : pathOf(method)
    ),
  ];
}

/** The literals and properties that a type alias spells out. */
function describeType(name, { kind, value, repr }) {
  if (kind === "literal") return [`${name} = ${repr}`];
  if (kind === "typeLiteral") return describeMembers(name, value);
  if (kind !== "union" && kind !== "intersection") return [];
  return value.flatMap((part) => describeType(name, part));
}

function describe(name, { kind, def = {} }) {
  if (kind === "function") return describeCall(name, def.params);
  return [name, ...describeMembers(name, def), ...def.tsType ? describeType(name, def.tsType) : []];
}

async function currentApi() {
  const lines = [];
  for (const [subpath, file] of Object.entries(manifest.exports)) {
    const { code, stdout, stderr } = await run("deno", ["doc", "--json", file], {
      cwd: projectPath(),
    });
    assert.equal(code, 0, stderr);
    const entry = manifest.name + subpath.slice(1);
    const { symbols = [] } = JSON.parse(stdout).nodes[pathToFileURL(projectPath(file))];
    lines.push(entry);
    for (const { name, declarations } of symbols) {
      const exported = declarations.filter((each) => each.declarationKind === "export");
      lines.push(
        ...exported.flatMap((each) => describe(name, each)).map((line) => `${entry} ${line}`),
      );
    }
  }
  return new Set(lines.sort());
}

Deno.test("the public API is the listed one", async () => {
  const current = await currentApi();
  const listed = new Set(Deno.readTextFileSync(LIST).split("\n").filter(Boolean));
  assert.deepEqual([...listed.difference(current)], [], "These were public, so they must stay");
  if (Deno.env.get("UPDATE_API")) return Deno.writeTextFileSync(LIST, [...current, ""].join("\n"));
  assert.deepEqual([...current.difference(listed)], [], "To keep these for good, set UPDATE_API=1");
});
