// libpq's password file and service file. They are read only when a URL asks for them.

import { show } from "../../internal/show.ts";
import type { Address } from "../url.ts";

/** libpq's keywords and their values. `host` and `port` may be lists, with commas between. */
export type Keywords = Readonly<Record<string, string>>;

/** Finds the first line of the form `host:port:database:user:password` that matches. */
export async function passwordFromFile(
  path: string,
  { host, port }: Address,
  database: string,
  user: string,
): Promise<string | undefined> {
  const text = await readIfPresent(path);
  if (text === undefined) return undefined;
  if (Deno.build.os !== "windows" && (await Deno.stat(path)).mode! & 0o077) {
    throw new Error("other users can read the passfile; set its mode to 0600");
  }
  const hosts = host.startsWith("/") ? [host, "localhost"] : [host];
  const wanted = [hosts, [String(port)], [database], [user]];
  for (const line of text.split(/\r?\n/)) {
    const fields = [...`${line}:`.matchAll(/((?:\\.|[^:\\])*):/gy)].map(([, field]) => field!);
    if (line.startsWith("#") || fields.length < 5) continue;
    const values = fields.map((field) => field.replace(/\\(.)/g, "$1"));
    if (wanted.every((any, i) => fields[i] === "*" || any.includes(values[i]!))) return values[4];
  }
}

/** The keywords under `[name]` in the user's service file, or else in the system's. */
export async function serviceKeywords(name: string): Promise<Keywords> {
  for (const path of serviceFiles()) {
    const lines = (await readIfPresent(path) ?? "").split("\n").map((line) => line.trim());
    const start = lines.indexOf(`[${name}]`);
    if (start < 0) continue;
    const keywords: Record<string, string> = {};
    for (const line of lines.slice(start + 1)) {
      if (line.startsWith("[")) break;
      if (line === "" || line.startsWith("#")) continue;
      const [, keyword, value] = /^(\w+)=(.*)$/.exec(line) ?? [];
      if (!keyword) throw new Error(`${path} has a line that is not keyword=value`);
      keywords[keyword] ??= value!;
    }
    return keywords;
  }
  throw new Error(`no service file defines ${show(name)}`);
}

/** A generator, so that a variable needs permission only if it is reached. */
function* serviceFiles(): Generator<string> {
  yield Deno.env.get("PGSERVICEFILE") ??
    (Deno.build.os === "windows"
      ? `${Deno.env.get("APPDATA")}/postgresql/.pg_service.conf`
      : `${Deno.env.get("HOME")}/.pg_service.conf`);
  const directory = Deno.env.get("PGSYSCONFDIR");
  if (directory) yield `${directory}/pg_service.conf`;
}

async function readIfPresent(path: string): Promise<string | undefined> {
  try {
    return await Deno.readTextFile(path);
  } catch (error) {
    if (!(error instanceof Deno.errors.NotFound)) throw error;
  }
}
