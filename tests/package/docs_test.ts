import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import { projectPath, temporaryDirectory } from "../support/files.ts";
import { filesIn } from "../support/package.ts";
import { hasMysql, testMysql } from "../support/mysql.ts";
import { testPostgres } from "../support/postgres.ts";
import { run } from "../support/programs.ts";
import { emptyDatabase } from "./_empty_database.ts";

const CONFIG = `--config=${projectPath("tests/deno.json")}`;
const FENCE = /^( *)```(\w*)(.*)\n([^]*?)^\1```$/gm;

const pages = ["README.md", "CONTRIBUTING.md", ...filesIn("docs", /\.md$/)]
  .map((path) => ({ path, text: Deno.readTextFileSync(projectPath(path)) }));

const blocks = pages.flatMap(({ path, text }) =>
  [...text.matchAll(FENCE)].map(({ 2: language, 3: flags, 4: code, index }) => ({
    name: `${path}:${text.slice(0, index).split("\n").length}`,
    language,
    runnable: !flags.includes("no-run"),
    code,
  }))
);
const programs = blocks.filter(({ language }) => language === "ts");

async function save(directory, { name, code }) {
  const file = join(directory, `${name.replace(/\W/g, "_")}.ts`);
  await Deno.writeTextFile(file, code);
  return file;
}

Deno.test("every code block in the docs is TypeScript, or says what else it is", () => {
  const known = ["ts", "sh", "text", "json", "xml", "sql", "html", "nginx", "ini", "powershell"];
  assert.deepEqual(blocks.filter(({ language }) => !known.includes(language)), []);
});

Deno.test("every TypeScript block in the docs type-checks", async () => {
  await using directory = await temporaryDirectory();
  const files = await Promise.all(programs.map((block) => save(directory.path, block)));
  assert(files.length > 0);
  const { code, stderr } = await run("deno", ["check", CONFIG, ...files]);
  assert.equal(code, 0, stderr);
});

/** An example that names one of these URLs runs on an empty database of a real server. */
const SERVERS = {
  "postgres://app@localhost/app": testPostgres,
  "mysql://app@localhost/app": testMysql,
};

for (const block of programs.filter(({ runnable }) => runnable)) {
  const url = Object.keys(SERVERS).find((url) => block.code.includes(url));
  const ignore = SERVERS[url] === testMysql && !hasMysql;
  const name = `the example at ${block.name} runs${ignore ? " (skipped: needs MariaDB)" : ""}`;
  Deno.test(name, { ignore }, async () => {
    await using directory = await temporaryDirectory();
    await using database = url && await emptyDatabase(await SERVERS[url]());
    const program = url ? block.code.replaceAll(url, database.url) : block.code;
    const args = ["run", "-A", CONFIG, await save(directory.path, { ...block, code: program })];
    // An example must not reach a database that the person running the tests has set for other uses.
    const env = { DATABASE_URL: "sqlite3:///:memory:" };
    const { code, stderr } = await run("deno", args, { cwd: directory.path, env });
    assert.equal(code, 0, stderr);
  });
}

Deno.test("every link between the docs leads somewhere", () => {
  const anchorsOf = (file) =>
    [...Deno.readTextFileSync(file).matchAll(/^#+ (.*)/gm)]
      .map(([, title]) => title.toLowerCase().replace(/[^\w -]/g, "").replaceAll(" ", "-"));
  for (const { path, text } of pages) {
    const prose = text.replace(FENCE, "").replace(/`.*?`/g, "");
    for (const [link, target, anchor] of prose.matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g)) {
      const file = target ? projectPath(dirname(path), target) : projectPath(path);
      assert(existsSync(file) && (!anchor || anchorsOf(file).includes(anchor)), `${path}: ${link}`);
    }
  }
});
