// A script goes to the server as one message, which makes it all or nothing. What pg_dump writes
// is meant for psql, and this file turns it into such a message.

import { show } from "../../internal/show.ts";
import { isOneOf, type Token, tokenize } from "../_tokenize.ts";
import { postgresRules } from "./_rules.ts";
import { copyDirection, copyRefused } from "./_scan_statement.ts";

export interface Script {
  readonly sql: string;
  /** The data of each `COPY … FROM stdin` in it, in order. */
  readonly copies: readonly string[];
}

const DUMP_HEADER = /^-- PostgreSQL database dump$/m;
const DUMP_FOOTER = /^-- PostgreSQL database dump complete$/m;
/** Every dump has this line, even one whose comments were stripped, as Rails does. */
const CLEAR_PATH = "SELECT pg_catalog.set_config('search_path', '', false)";

/** The settings that a dump makes, in pg_dump's own spelling. A user's own are left alone. */
const DUMP_SETTING = new RegExp(
  "^SET (?:" + [
    "(?:statement|lock|idle_in_transaction_session|transaction)_timeout = 0",
    "client_encoding = '\\w+'",
    "standard_conforming_strings = (?:on|off)",
    "check_function_bodies = false",
    "xmloption = content",
    "client_min_messages = warning",
    "row_security = (?:on|off)",
    "default_(?:tablespace|table_access_method|with_oids) = .+",
    "search_path = (?:.+, )?pg_catalog",
    "SESSION AUTHORIZATION .+",
    "ROLE .+",
  ].join("|") + ")$",
);
const SETTING_NAME = /^(?:re)?set\s+(?:local\s+|session\s+(?!auth))?(session\s+auth\w+|\w+)/i;

/** Takes out what only psql understands, and confines a dump's settings to the script. */
export function readScript(source: string): Script {
  const text = source.startsWith("\ufeff") ? source.slice(1) : source;
  const hasHeader = DUMP_HEADER.test(text);
  let inDump = !hasHeader && text.includes(CLEAR_PATH);
  if (!hasHeader && !inDump && !/\bstd(?:in|out)\b|^\\/im.test(text)) {
    return { sql: text, copies: [] };
  }

  const settings = new DumpSettings(text);
  const copies: string[] = [];
  let sql = "";
  let inLargeObjects = false;
  for (const { comments, statement, data, next } of statements(text)) {
    inDump = !DUMP_FOOTER.test(comments) && (inDump || DUMP_HEADER.test(comments));
    if (data !== undefined) copies.push(data);
    sql += comments;
    // A dump wraps its large objects in BEGIN and COMMIT, which would commit half of the script.
    if (inDump && statement === "BEGIN" && /^\s*SELECT pg_catalog\.lo_open\(/.test(next)) {
      inLargeObjects = true;
    } else if (inLargeObjects && statement === "COMMIT") inLargeObjects = false;
    else if (statement !== "") sql += `${settings.confine(statement, inDump)};`;
  }
  return { sql: `${sql}\n${settings.restore()}`, copies };
}

/**
 * Makes each of a dump's settings local to the transaction, so that no failure can leave it on the
 * connection. The transaction may outlast the script, so the earlier value is also put back.
 */
class DumpSettings {
  readonly #text: string;
  readonly #saved = new Set<string>();

  constructor(text: string) {
    this.#text = text;
  }

  confine(statement: string, inDump: boolean): string {
    if (inDump && statement === CLEAR_PATH) {
      return this.#save("search_path") + statement.replace("false", "true");
    }
    const name = SETTING_NAME.exec(statement)?.[1]?.toLowerCase().replace(/\s+/, "_");
    if (name === undefined) return statement;
    if (!inDump || !DUMP_SETTING.test(statement)) {
      this.#saved.delete(name);
      if (name === "all") this.#saved.clear();
      return statement;
    }
    this.#checkReadable(statement);
    // The text is sent as UTF-8 whatever the file was. Servers before 17 lack the other setting.
    if (name === "client_encoding" || name === "transaction_timeout") return "";
    return this.#save(name) + statement.replace("SET", "SET LOCAL");
  }

  /** A COMMIT in the script ends a setting and empties its saved value, which the "=" shows. */
  restore(): string {
    return [...this.#saved].reverse().map((name) =>
      `SELECT pg_catalog.set_config('${name}', pg_catalog.substr(saved, 2), true) ` +
      `FROM pg_catalog.current_setting('plinth.${name}', true) saved WHERE saved LIKE '=%';`
    ).join("");
  }

  #save(name: string): string {
    if (this.#saved.has(name)) return "";
    this.#saved.add(name);
    const value = `'=' || pg_catalog.current_setting('${name}')`;
    return `SELECT pg_catalog.set_config('plinth.${name}', ${value}, true);`;
  }

  #checkReadable(statement: string): void {
    // The server parses a whole message before it runs any SET in it.
    if (statement === "SET standard_conforming_strings = off") {
      throw new TypeError("sql must be a dump made with standard_conforming_strings on");
    }
    if (/client_encoding = '(?!UTF8)/.test(statement) && this.#text.includes("\ufffd")) {
      throw new TypeError(
        "sql is a dump in another encoding that was read as UTF-8, and has lost characters; " +
          "make it with pg_dump --encoding=UTF8",
      );
    }
  }
}

interface Piece {
  /** The blanks and comments before the statement. */
  readonly comments: string;
  /** Without its semicolon, and empty for a line that psql would have run itself. */
  readonly statement: string;
  /** The lines that follow `COPY … FROM stdin`. */
  readonly data?: string | undefined;
  /** The rest of the script. */
  readonly next: string;
}

/** Splits at each semicolon in code. Some are inside a function's body, which does no harm. */
function* statements(text: string): Generator<Piece> {
  for (let rest = text; rest !== "";) {
    let start: number | undefined;
    let end = rest.length;
    /** All tokens of a COPY, and only the first of any other statement. */
    const tokens: Token[] = [];
    for (const token of tokenize(rest, postgresRules.syntax)) {
      start ??= token.start;
      if (isOneOf(token, ";") || (isOneOf(token, "\\") && token.start === start)) {
        end = token.start;
        break;
      }
      if (tokens.length === 0 || isOneOf(tokens[0], "copy")) tokens.push(token);
    }
    const copy = copyDirection(tokens);
    if (copy === "to") throw copyRefused();
    const comments = rest.slice(0, start ?? end);
    const statement = rest.slice(start ?? end, end);
    if (rest[end] === "\\") rest = afterPsqlCommand(rest.slice(end));
    // Without a semicolon the statement may end in a comment, which would hide what is added.
    else if (end === rest.length && !copy) {
      return yield { comments, statement: statement && `${statement}\n`, next: "" };
    } else rest = rest.slice(end + 1);
    let data;
    if (copy) [data, rest] = splitCopyData(rest);
    yield { comments, statement, data, next: rest };
  }
}

/** `\restrict` and `\unrestrict` stop psql from running other commands, as is always so here. */
function afterPsqlCommand(text: string): string {
  const [line, command] = /^\\(\w*).*/.exec(text)!;
  if (command === "restrict" || command === "unrestrict") return text.slice(line.length);
  const advice = command === "connect" ? "; dump one database, without --create" : "";
  throw new TypeError(`sql must not use the psql command ${show(command)}${advice}`);
}

/** The data starts on the next line, and ends before a line that holds only `\.`. */
function splitCopyData(text: string): [data: string, rest: string] {
  const end = /\n\\\.\r?(?:\n|$)/.exec(text);
  if (!end) {
    throw new TypeError(
      "sql must not COPY from STDIN without data that ends in a line with \\. (is the file cut " +
        "short?); copyFrom() takes data from a stream",
    );
  }
  const lineEnd = text.indexOf("\n");
  const after = text.slice(end.index + end[0].length);
  // psql runs what follows on the statement's own line after the data.
  const sameLine = text.slice(0, lineEnd).trim();
  return [text.slice(lineEnd + 1, end.index + 1), sameLine ? `${sameLine}\n${after}` : after];
}
