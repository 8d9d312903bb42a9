// The XML declaration (section 2.8).
import { show } from "../_arguments.ts";
import { CODES, isSpace } from "../_characters.ts";
import type { XmlDeclaration } from "../nodes/xml_document.ts";
import type { Scanner } from "./_scanner.ts";
import type { State } from "./_state.ts";

const { QUESTION } = CODES;

const VALUE = /[-.\w]*/y;

export function seesXmlDeclaration(scanner: Scanner): boolean {
  if (!scanner.sees("<?xml")) return false;
  const next = scanner.peekAt(scanner.pos + "<?xml".length);
  return isSpace(next) || next === QUESTION;
}

export function readXmlDeclaration(state: State): void {
  const { scanner } = state;
  const start = scanner.pos;
  scanner.pos += "<?xml".length;
  const version = readSetting(scanner, "version", /^1\.\d+$/, '"1.0"');
  if (version === undefined) {
    scanner.skipSpace();
    return scanner.expected('version="1.0" first in the XML declaration');
  }
  const encoding = readSetting(scanner, "encoding", /^[a-z]/i, 'a name such as "UTF-8"');
  const standalone = readSetting(scanner, "standalone", /^(?:yes|no)$/, '"yes" or "no"');
  scanner.skipSpace();
  if (!scanner.eat("?>")) {
    scanner.expected(
      '"?>" to end the XML declaration',
      "it takes version, encoding and standalone, in that order, with spaces between",
    );
  }
  const declaration: XmlDeclaration = { version };
  if (encoding !== undefined) {
    const fault = state.onEncoding?.(encoding);
    if (fault !== undefined) scanner.fail(fault, start);
    declaration.encoding = encoding;
  }
  if (standalone !== undefined) declaration.standalone = standalone === "yes";
  state.declaration = declaration;
}

function readSetting(
  scanner: Scanner,
  name: string,
  pattern: RegExp,
  allowed: string,
): string | undefined {
  const before = scanner.pos;
  scanner.skipSpace();
  if (scanner.peek() < 0 || scanner.pos === before || !scanner.eat(name)) {
    scanner.pos = before;
    return undefined;
  }
  scanner.skipSpace();
  scanner.expect("=", `after "${name}"`);
  scanner.skipSpace();
  const quote = scanner.openQuote(`the value of ${name}`);
  const start = VALUE.lastIndex = scanner.pos;
  const [value] = VALUE.exec(scanner.text)!;
  scanner.pos += value.length;
  if (scanner.peek() !== quote) scanner.expected(`the closing quote of ${name}`);
  if (!pattern.test(value)) {
    scanner.fail(`Expected ${allowed} for ${name}, found ${show(value)}`, start);
  }
  scanner.pos++;
  return value;
}
