// Builds the page and `/client.js` from the source, so that there is no generated copy to go stale.
// Text imports need no read permission, and work from a clone, an npm tarball and JSR alike.

import { stripTypeScriptTypes } from "node:module";
import check from "../../internal/check.ts" with { type: "text" };
import options from "../../internal/options.ts" with { type: "text" };
import show from "../../internal/show.ts" with { type: "text" };
import wait from "../../internal/wait.ts" with { type: "text" };
import entryPoint from "../client.ts" with { type: "text" };
import alarms from "../client/_alarms.ts" with { type: "text" };
import estimate from "../client/_estimate.ts" with { type: "text" };
import link from "../client/_link.ts" with { type: "text" };
import localClock from "../client/_local_clock.ts" with { type: "text" };
import connect from "../client/connect.ts" with { type: "text" };
import errors from "../errors.ts" with { type: "text" };
import type { Assets } from "../server/_route.ts";
import html from "./index.html" with { type: "text" };
import script from "./script.js" with { type: "text" };
import style from "./style.css" with { type: "text" };

/**
 * All that the client runs, each file after those that it imports. They are joined into one scope,
 * so no two of them may declare the same name, and none may rename an import.
 */
const CLIENT_FILES = [
  show,
  check,
  options,
  wait,
  errors,
  localClock,
  estimate,
  link,
  alarms,
  connect,
];

// The files are TypeScript here and JavaScript in an npm tarball, where a statement may follow the
// end of its comment on one line.
const IMPORT = /^import [^;]*;\s*/gm;
const EXPORT_KEYWORD = /(?<=^|\*\/ )export /gm;
const SOURCE_MAP = /^\/\/# sourceMappingURL=.*/gm;
const RE_EXPORT = /export \{[^}]*\}/g;

function joinClient(): string {
  const bodies = CLIENT_FILES.map((source) =>
    stripTypeScriptTypes(source).replace(IMPORT, "").replace(EXPORT_KEYWORD, "")
      .replace(SOURCE_MAP, "").replace(/[ \r]+$/gm, "").replace(/\n{3,}/g, "\n\n").trim()
  );
  return `${bodies.join("\n\n")}\n\n${entryPoint.match(RE_EXPORT)!.join(";\n")};\n`;
}

const client = joinClient();
const page = html
  .replace("</style>", (end) => style + end)
  .replace("</script>", (end) => `${client}\n{\n${script.replace(SOURCE_MAP, "")}}\n${end}`);

const encoder = new TextEncoder();

export const assets: Assets = { client: encoder.encode(client), page: encoder.encode(page) };
