// Attribute-list declarations (section 3.3).
import { readAttributeValue } from "./_attribute_value.ts";
import type { AttributeDefinition, Dtd } from "./_dtd.ts";
import { readColonFreeName, readName, readNameToken } from "./_names.ts";
import type { Scanner } from "./_scanner.ts";

const TYPES = ["CDATA", "ID", "IDREF", "IDREFS", "ENTITY", "ENTITIES", "NMTOKEN", "NMTOKENS"];
const ANY_TYPE = `an attribute type (${TYPES.join(", ")}, NOTATION or a list in parentheses)`;

/** After `<!ATTLIST`. */
export function readAttributeListDeclaration(scanner: Scanner, dtd: Dtd): void {
  scanner.expectSpace('after "<!ATTLIST"');
  const element = readName(scanner, "an element name").text;
  const definitions: AttributeDefinition[] = [];
  for (let spaced = scanner.skipSpace(); !scanner.eat(">"); spaced = scanner.skipSpace()) {
    if (!spaced) scanner.expected('white space or ">" in the attribute list');
    const name = readName(scanner, 'an attribute name or ">"').text;
    scanner.expectSpace("after the attribute name");
    const tokenized = readType(scanner) !== "CDATA";
    scanner.expectSpace("after the attribute type");
    definitions.push({ name, tokenized, defaultValue: readDefault(scanner, dtd) });
  }
  for (const definition of definitions) dtd.defineAttribute(element, definition);
}

function readType(scanner: Scanner): string {
  if (scanner.eat("(")) {
    readChoices(scanner, () => readNameToken(scanner) ?? scanner.expected("a name token"));
    return "enumeration";
  }
  const start = scanner.pos;
  const type = readName(scanner, ANY_TYPE).text;
  if (type === "NOTATION") {
    scanner.expectSpace('after "NOTATION"');
    scanner.expect("(", 'after "NOTATION"');
    readChoices(scanner, () => readColonFreeName(scanner, "a notation name"));
  } else if (!TYPES.includes(type)) {
    scanner.fail(`Expected ${ANY_TYPE}`, start);
  }
  return type;
}

/** After `(`. */
function readChoices(scanner: Scanner, readChoice: () => void): void {
  do {
    scanner.skipSpace();
    readChoice();
    scanner.skipSpace();
  } while (scanner.eat("|"));
  if (!scanner.eat(")")) scanner.expected('"|" or ")"');
}

function readDefault(scanner: Scanner, dtd: Dtd): string | undefined {
  if (scanner.eat("#REQUIRED") || scanner.eat("#IMPLIED")) return undefined;
  if (scanner.eat("#FIXED")) scanner.expectSpace('after "#FIXED"');
  else if (scanner.sees("#")) scanner.fail('Expected "#REQUIRED", "#IMPLIED" or "#FIXED"');
  return readAttributeValue(scanner, dtd);
}
