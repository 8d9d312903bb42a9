// Element type declarations (section 3.2). Nothing is validated, so they are only checked.
import { readName } from "./_names.ts";
import type { Scanner } from "./_scanner.ts";

/** After `<!ELEMENT`. */
export function readElementDeclaration(scanner: Scanner): void {
  scanner.expectSpace('after "<!ELEMENT"');
  readName(scanner, "an element name");
  scanner.expectSpace("after the element name");
  if (!scanner.eat("EMPTY") && !scanner.eat("ANY")) {
    if (!scanner.eat("(")) scanner.expected('"EMPTY", "ANY" or "("');
    scanner.skipSpace();
    if (scanner.eat("#PCDATA")) readMixedContent(scanner);
    else readContentModel(scanner);
  }
  scanner.skipSpace();
  scanner.expect(">", "to end the element declaration");
}

/** After `(#PCDATA`. */
function readMixedContent(scanner: Scanner): void {
  let named = false;
  for (scanner.skipSpace(); scanner.eat("|"); scanner.skipSpace()) {
    scanner.skipSpace();
    readName(scanner, "an element name");
    named = true;
  }
  if (!scanner.eat(")")) scanner.expected('"|" or ")" in mixed content');
  if (!scanner.eat("*") && named) scanner.expected('"*" after mixed content that names elements');
}

/** After the first `(`. */
function readContentModel(scanner: Scanner): void {
  /** The separator of each open group, or `""` until it has had one. */
  const groups = [""];
  while (true) {
    for (scanner.skipSpace(); scanner.eat("("); scanner.skipSpace()) groups.push("");
    readName(scanner, 'an element name or "("');
    skipQuantifier(scanner);
    for (scanner.skipSpace(); scanner.eat(")"); scanner.skipSpace()) {
      skipQuantifier(scanner);
      groups.pop();
      if (groups.length === 0) return;
    }
    const used = groups.at(-1)!;
    const separator = used || (scanner.sees("|") ? "|" : ",");
    if (!scanner.eat(separator)) scanner.expected(`${used ? `"${used}"` : '",", "|"'} or ")"`);
    groups[groups.length - 1] = separator;
  }
}

function skipQuantifier(scanner: Scanner): void {
  if (scanner.sees("?") || scanner.sees("*") || scanner.sees("+")) scanner.pos++;
}
