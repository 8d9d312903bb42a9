// What a script needs to be known about it before it runs.

import { isOneOf } from "../_tokenize.ts";
import { type ParsedStatement, parseScript } from "./_parse_statement.ts";

export interface ScriptFacts {
  /** Whether it writes, and all of its statements can run in one transaction. */
  readonly needsTransaction: boolean;
  /** Whether it holds the output of `sqlite3 .dump`. */
  readonly isDump: boolean;
  readonly turnsForeignKeysOff: boolean;
}

export function scanScript(sql: string): ScriptFacts {
  let plain = true;
  let writes = false;
  let isDump = false;
  let turnsOff = false;
  let previous = "";
  for (const statement of parseScript(sql)) {
    const { effect, text } = statement;
    plain &&= effect === "read" || effect === "write" || effect === "schema";
    writes ||= effect !== "read";
    turnsOff ||= turnsForeignKeysOff(statement);
    // Every version of the program starts a dump with exactly these two.
    isDump ||= previous === "PRAGMA foreign_keys=OFF" && text === "BEGIN TRANSACTION";
    previous = text;
  }
  return { needsTransaction: plain && writes, isDump, turnsForeignKeysOff: turnsOff };
}

/** SQLite takes any value for "off" but a few words and the numbers above zero. */
export function turnsForeignKeysOff({ source, tokens }: ParsedStatement): boolean {
  if (!isOneOf(tokens[0], "pragma")) return false;
  const at = isOneOf(tokens[2], ".") ? 3 : 1;
  const [name, value] = [tokens[at]!, tokens[at + 2]];
  if (value === undefined || !/^\W?foreign_keys\W?$/i.test(source.slice(name.start, name.end))) {
    return false;
  }
  const text = source.slice(value.start, tokens.at(-1)!.end);
  return !/^['"`[+]?(?:(?:on|yes|true)\b|(?:0x)?0*[1-9])/i.test(text);
}

export function foreignKeysStayOn(): TypeError {
  return new TypeError(
    "PRAGMA foreign_keys = off must not run inside a transaction, where SQLite ignores it, so " +
      "that dropping a table would empty the tables that refer to it. Outside any transaction, " +
      'run script("PRAGMA foreign_keys = off; BEGIN; …; COMMIT; PRAGMA foreign_keys = on"), or ' +
      'start that migration with the line "-- plinth: no-transaction"',
  );
}
