// What stands between the root element's tags (section 3.1, production 43).
import { CODES } from "../_characters.ts";
import { codeAt } from "../_strings.ts";
import { readCharacterData } from "./_character_data.ts";
import {
  readCharacterReference,
  readEntityReference,
  readPredefined,
  resolveEntity,
  seesCharacterReference,
} from "./_references.ts";
import { readCdata, readComment, readInstruction } from "./_sections.ts";
import type { State } from "./_state.ts";
import { describeEndTag, readEndTag, readStartTag } from "./_tags.ts";

const { AMPERSAND, BANG, LESS_THAN, QUESTION, SLASH } = CODES;

/** Reads until the root element closes or the input at hand is used up. */
export function readContent(state: State): void {
  const { scanner, builder } = state;
  while (state.depth > 0) {
    scanner.commit();
    const { text, pos } = scanner;
    if (pos === scanner.length) {
      if (!scanner.final) return;
      leaveEntity(state);
      continue;
    }
    const code = codeAt(text, pos);
    if (code === LESS_THAN) {
      const next = scanner.peekAt(pos + 1);
      if (next === SLASH) readEndTag(state);
      else if (next === BANG) readCommentOrCdata(state);
      else if (next === QUESTION) readInstruction(state);
      else readStartTag(state);
    } else if (code === AMPERSAND) {
      readReference(state);
    } else {
      builder.literalText(readCharacterData(scanner), scanner.startIndex(pos), scanner.endIndex());
    }
  }
  state.phase = state.settings.readPostMisc ? "misc" : "done";
}

function readCommentOrCdata(state: State): void {
  const { scanner } = state;
  if (scanner.sees("<!--")) readComment(state);
  else if (scanner.sees("<![CDATA[")) readCdata(state);
  else scanner.fail('Expected "<!--" or "<![CDATA[": write a literal "<" as &lt;');
}

function readReference(state: State): void {
  const { scanner, builder } = state;
  const { pos } = scanner;
  const start = scanner.startIndex();
  const character = seesCharacterReference(scanner)
    ? readCharacterReference(scanner)
    : readPredefined(scanner);
  if (character !== undefined) {
    return builder.escapedText(character, "entity", start, scanner.endIndex());
  }
  const name = readEntityReference(scanner);
  const end = scanner.endIndex();
  const entity = resolveEntity(scanner, state.dtd, name, pos);
  if (entity?.text === undefined) return builder.entity(name, start, end);
  builder.endPiece();
  if (!entity.plain) return scanner.enter(entity, pos);
  scanner.charge(entity.text.length, pos);
  if (entity.text !== "") builder.literalText(entity.text, start, end);
  builder.endPiece();
}

/** At the end of an entity, or too early at the end of the input. */
function leaveEntity(state: State): void {
  const { scanner } = state;
  if (state.elements[state.depth - 1]!.entityDepth === scanner.entityDepth) {
    scanner.expected(describeEndTag(state));
  }
  scanner.leave();
  state.builder.endPiece();
}
