// Reads a directory of migrations. Whatever is wrong with a file is found before any is applied.

import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { wrongType } from "../internal/check.ts";
import type { MigrationRules, MigrationStep, Syntax } from "./_rules.ts";
import { isOneOf, tokenize } from "./_tokenize.ts";

export interface Migration extends MigrationStep {
  /** The file's name. */
  readonly name: string;
  readonly checksum: string;
  /** What to send, in order. */
  readonly scripts: readonly string[];
  /** Whether the scripts have a `BEGIN`, which a failure would leave open. */
  readonly hasOwnTransaction: boolean;
}

const MARKER = "-- plinth: no-transaction";
const MARKER_LINE = /^--\s*plinth:\s*no-transaction\s*$/i;

/** How dbmate, goose, sql-migrate and node-pg-migrate start the part that undoes a migration. */
const DOWN_SECTION = /^--\s*(?:migrate:down|\+goose down|\+migrate down|down migration)\b/im;

const BEGIN =
  /^(?:begin|start transaction)(?: (?:work|transaction|deferred|immediate|exclusive))*$/;
const BEGIN_WITH_MODE =
  /^(?:begin|start)(?: work| transaction)? (?:isolation|read|with consistent) /;
const COMMIT = /^(?:commit|end)(?: work| transaction)?$/;
const OTHER_END = /^(?:rollback|abort)(?: work| transaction)?$|^(?:commit|rollback) .*chain$/;

export async function readMigrations(
  directory: string | URL,
  syntax: Syntax,
  rules: MigrationRules,
): Promise<Migration[]> {
  if (typeof directory !== "string" && !(directory instanceof URL)) {
    throw wrongType("directory", "a path or a file URL", directory);
  }
  // `import.meta.resolve()` gives its URL as a string.
  const path = String(directory).startsWith("file:") ? fileURLToPath(directory) : String(directory);
  const migrations = [];
  for (const [version, name] of await listFiles(path)) {
    const text = decodeFile(name, await Deno.readFile(join(path, name)));
    migrations.push({
      name,
      version,
      checksum: await checksumOf(text),
      ...plan(name, text, syntax, rules),
    });
  }
  return migrations;
}

/** Each file's number and name, in order. */
async function listFiles(path: string): Promise<[version: string, name: string][]> {
  const names = new Map<string, string>();
  for await (const { name, isDirectory } of Deno.readDir(path)) {
    // Editors and macOS leave hidden files beside the real ones.
    if (isDirectory || name.startsWith(".") || !/\.sql$/i.test(name)) continue;
    // sqlx and golang-migrate keep the way back beside each `.up.sql`.
    if (/\.down\.sql$/i.test(name)) continue;
    const [, version] = /^0*(\d+)_.+\.sql$/is.exec(name) ?? [];
    if (!version) {
      throw new TypeError(`${name} must be named <number>_<name>.sql, or be moved away`);
    }
    const other = names.get(version);
    if (other) throw new TypeError(`${[other, name].sort().join(" and ")} have the same number`);
    names.set(version, name);
  }
  return [...names].sort(([a], [b]) => BigInt(a) < BigInt(b) ? -1 : 1);
}

/** The decoder drops a byte order mark. */
function decodeFile(name: string, bytes: Uint8Array): string {
  const encoding = bytes[0] === 0xff && bytes[1] === 0xfe ? "utf-16le" : "utf-8";
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch (cause) {
    throw new TypeError(`${name} must be saved as UTF-8`, { cause });
  }
}

/** Part of the stored format. Git and editors change line ends, the last one included. */
async function checksumOf(text: string): Promise<string> {
  const lines = text.split(/\r\n?|\n/);
  while (lines.at(-1) === "") lines.pop();
  const digest = await crypto.subtle.digest("SHA-256", new TextEncoder().encode(lines.join("\n")));
  return new Uint8Array(digest).toHex();
}

/** Decides how a file is run. */
function plan(
  name: string,
  text: string,
  syntax: Syntax,
  rules: MigrationRules,
): Pick<Migration, "inTransaction" | "scripts" | "hasOwnTransaction"> {
  if (DOWN_SECTION.test(text)) {
    throw new TypeError(`${name} has a "down" section, which would be applied too; remove it`);
  }
  const markerLine = text.split(/\r\n?|\n/).findIndex((line) => MARKER_LINE.test(line));
  if (markerLine > 0) throw new TypeError(`${name} must have "${MARKER}" as its first line`);

  const statements = [...splitStatements(text, syntax)];
  const controls = statements.filter(({ opening }) =>
    [BEGIN, BEGIN_WITH_MODE, COMMIT, OTHER_END].some((pattern) => pattern.test(opening))
  );
  if (/^(?:begin|start)/.test(controls.at(-1)?.opening ?? "")) {
    throw new TypeError(`${name} has a BEGIN without a COMMIT`);
  }

  const verbs = statements.map(({ opening }) => opening.split(" ")[0]!);
  if (markerLine === 0 || !rules.fitsTransaction(verbs)) {
    const scripts = rules.needsPieces
      ? statements.map(({ start, end }) => text.slice(start, end))
      : [text];
    return { inTransaction: false, scripts, hasOwnTransaction: controls.length > 0 };
  }

  // Many people wrap a whole file in BEGIN and COMMIT, which asks for what it gets anyway.
  const [first, last] = [statements[0]!, statements.at(-1)!];
  const wrapped = controls.length === 2 && BEGIN.test(first.opening) && COMMIT.test(last.opening);
  if (controls.length > 0 && !wrapped) {
    throw new TypeError(
      `${name} begins or ends a transaction, so a failure could not undo it; ` +
        `remove that, or make "${MARKER}" its first line`,
    );
  }
  const script = wrapped ? text.slice(first.end, last.start) : text;
  return {
    inTransaction: true,
    scripts: statements.length > 0 ? [script] : [],
    hasOwnTransaction: false,
  };
}

interface Statement {
  /** Its first few tokens, in lower case and with a space between them. */
  readonly opening: string;
  readonly start: number;
  readonly end: number;
}

/** Splits at semicolons, but for those in parentheses and in the body of a trigger or function. */
function* splitStatements(text: string, syntax: Syntax): Generator<Statement> {
  let opening: string[] = [];
  let [start, depth, inBody] = [0, 0, false];
  let previous;
  for (const token of tokenize(text, syntax)) {
    if (isOneOf(token, ";") && depth <= 0 && !inBody) {
      if (opening.length > 0) yield { opening: opening.join(" "), start, end: token.end };
      [opening, depth] = [[], 0];
      continue;
    }
    if (opening.length === 0) start = token.start;
    if (opening.length < 5) opening.push(token.type === "word" ? token.text : "?");
    if (isOneOf(token, "(", ")")) depth += token.text === "(" ? 1 : -1;
    if (isOneOf(token, "begin") && depth === 0) {
      inBody ||= /^create .*\b(?:trigger|function|procedure)\b/.test(opening.join(" "));
    }
    // The END of a CASE never comes straight after one of these.
    if (isOneOf(token, "end") && isOneOf(previous, ";", "atomic")) inBody = false;
    previous = token;
  }
  if (opening.length > 0) yield { opening: opening.join(" "), start, end: text.length };
}
