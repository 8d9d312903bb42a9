// Entity declarations (section 4.2) and replacement text (section 4.5).
import { CODES } from "../_characters.ts";
import type { Dtd } from "./_dtd.ts";
import { Entity } from "./_entity.ts";
import { readExternalId } from "./_external_id.ts";
import { readColonFreeName } from "./_names.ts";
import {
  isPredefined,
  readCharacterReference,
  readEntityReference,
  seesCharacterReference,
} from "./_references.ts";
import type { Scanner } from "./_scanner.ts";

const { AMPERSAND, PERCENT, QUOTE } = CODES;

const STOP_IN_QUOTES = /["%&]/g;
const STOP_IN_APOSTROPHES = /['%&]/g;

/** After `<!ENTITY`. */
export function readEntityDeclaration(scanner: Scanner, dtd: Dtd): void {
  scanner.expectSpace('after "<!ENTITY"');
  const parameter = scanner.eat("%");
  if (parameter) scanner.expectSpace('after "%"');
  const name = readColonFreeName(scanner, "an entity name");
  scanner.expectSpace("after the entity name");
  const external = readExternalId(scanner) !== undefined;
  const reference = `${parameter ? "%" : "&"}${name};`;
  const entity = new Entity(reference, external ? undefined : readEntityValue(scanner));
  entity.indirect = scanner.entity !== undefined;
  if (scanner.skipSpace() && external && !parameter && scanner.eat("NDATA")) {
    scanner.expectSpace('after "NDATA"');
    readColonFreeName(scanner, "a notation name");
    scanner.skipSpace();
    entity.unparsed = true;
  }
  scanner.expect(">", "to end the entity declaration");

  if (!dtd.binding || (!parameter && isPredefined(name))) return;
  const entities = parameter ? dtd.parameterEntities : dtd.generalEntities;
  if (!entities.has(name)) entities.set(name, entity);
}

/** Character references are expanded now; entity references wait until the entity is used. */
function readEntityValue(scanner: Scanner): string {
  const quote = scanner.openQuote('"SYSTEM", "PUBLIC" or a value');
  const stop = quote === QUOTE ? STOP_IN_QUOTES : STOP_IN_APOSTROPHES;
  let value = "";
  while (true) {
    stop.lastIndex = scanner.pos;
    value += scanner.take(stop.test(scanner.text) ? stop.lastIndex - 1 : scanner.text.length);
    const code = scanner.peek();
    if (code === quote) break;
    if (code === PERCENT) {
      scanner.fail(
        "The internal subset allows parameter entities only between declarations: " +
          'write a literal "%" as &#37;',
      );
    }
    if (code !== AMPERSAND) scanner.expected("the entity value's closing quote");
    value += seesCharacterReference(scanner)
      ? readCharacterReference(scanner)
      : `&${readEntityReference(scanner)};`;
  }
  scanner.pos++;
  return value;
}
