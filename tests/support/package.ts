import { readdirSync } from "node:fs";
import { projectPath } from "./files.ts";

export const MODULES = ["cert", "cookie", "database", "tcp", "wsync", "xml"];

export const manifest = JSON.parse(Deno.readTextFileSync(projectPath("deno.json")));

/** The files below a folder of the checkout, as paths from its root. */
export function filesIn(folder: string, ending: RegExp): string[] {
  return readdirSync(projectPath(folder), { recursive: true })
    .filter((path) => ending.test(path))
    .map((path) => `${folder}/${path.replaceAll("\\", "/")}`)
    .sort();
}
