// What stands between the root element's tags: text, references, comments, processing
// instructions and CDATA sections (sections 2.4 to 2.7 and 3.1).
import { CODES, isHighSurrogate } from "../_characters.ts";
import { characterTable, MIRROR, runEnd, slice, TextJoiner } from "../_v8.ts";
import { describeOpening } from "../input/_source.ts";
import { XmlProcessingInstruction } from "../nodes/tree.ts";
import { readCharacters, readEntityReference, resolveEntity } from "./_references.ts";
import { OR_LENIENT, readColonFreeName, type Scanner, STARVED } from "./_scanner.ts";
import type { OpenSection, State } from "./_state.ts";
import { describeEndTag, readEndTag, readStartTag } from "./_tags.ts";

const {
  AMPERSAND,
  BANG,
  CLOSE_BRACKET,
  CR,
  GREATER_THAN,
  LESS_THAN,
  LF,
  QUESTION,
  SLASH,
  SPACE,
  TAB,
} = CODES;

const mirror = MIRROR;

/** Reads until the root element closes or the input at hand is used up. */
export function readContent(state: State): void {
  const { scanner, builder } = state;
  while (state.depth > 0) {
    scanner.commit();
    const { pos } = scanner;
    if (pos === scanner.length) {
      if (!scanner.final) return;
      leaveEntity(state);
      continue;
    }
    const code = scanner.peek();
    if (code === LESS_THAN) {
      const next = scanner.peekAt(pos + 1);
      if (next === SLASH) readEndTag(state);
      else if (next === BANG) readCommentOrCdata(state);
      else if (next === QUESTION) readInstruction(state);
      else readStartTag(state);
      continue;
    }
    // With `normalize`, text makes only one node between others, which are counted.
    if (scanner.entity !== undefined && !state.settings.normalize) scanner.chargeNodes(1);
    if (code === AMPERSAND) readReference(state);
    else {
      const data = readCharacterData(scanner);
      if (data !== "") builder.literalText(data, scanner.startIndex(pos), scanner.endIndex());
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
  const characters = readCharacters(scanner, state.dtd);
  if (characters === "") return builder.endPiece();
  if (characters !== undefined) {
    return builder.escapedText(characters, "entity", start, scanner.endIndex());
  }
  const name = readEntityReference(scanner)!;
  const end = scanner.endIndex();
  const entity = resolveEntity(scanner, state.dtd, name, pos);
  if (entity?.text === undefined) {
    if (scanner.entity !== undefined) scanner.chargeNodes(1);
    return builder.entity(name, start, end);
  }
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

const ORDINARY = characterTable(/(?![<&\]])[\t\n -\x80]/);
const ORDINARY_RUN = /[\t\n -%'-;=-\\^-\ud7ff]*/y;

const DEEPEST_INDENT = 64;
const indents = (unit: string) =>
  Array.from({ length: DEEPEST_INDENT + 1 }, (_, width) => ["\n", unit.repeat(width)].join(""));
const SPACE_INDENTS = indents(" ");
const TAB_INDENTS = indents("\t");

/** Reads at least one character: up to markup, a reference or the end of what has arrived. */
function readCharacterData(scanner: Scanner): string {
  const indent = readIndent(scanner);
  if (indent !== undefined) return indent;
  const { text, length, pos: start } = scanner;
  let pos = start;
  let data: TextJoiner | undefined;
  let taken = start;
  while ((pos = skipOrdinary(scanner, pos)) < length) {
    const code = scanner.peekAt(pos);
    if (code === LESS_THAN || code === AMPERSAND) break;
    if (code !== CR && code !== CLOSE_BRACKET) {
      const length = scanner.checkCharacter(pos);
      if (length === 0) {
        (data ??= new TextJoiner()).add(slice(text, taken, pos));
        taken = pos + 1;
      }
      pos += length || 1;
      continue;
    }
    // What follows decides what these two mean.
    if (!scanner.final && length - pos <= (code === CR ? 1 : 2)) break;
    if (code === CLOSE_BRACKET && text.startsWith("]]>", pos)) {
      scanner.fail('Found "]]>" outside a CDATA section: write it as ]]&gt;', pos);
    }
    // Line ends are normalised (section 2.11), but a CR in an entity came from `&#13;`.
    if (code === CR && scanner.entity === undefined) {
      (data ??= new TextJoiner()).add(slice(text, taken, pos));
      taken = pos + 1;
      if (scanner.peekAt(taken) !== LF) data.add("\n");
    }
    pos++;
  }
  if (pos === start) throw STARVED;
  scanner.pos = pos;
  if (data === undefined) return slice(text, start, pos);
  data.add(slice(text, taken, pos));
  return data.take();
}

/** Fast path for a line break and indentation before a tag: it saves making a string. */
function readIndent(scanner: Scanner): string | undefined {
  if (!scanner.mirrored) return undefined;
  let { pos } = scanner;
  if (mirror[pos] === CR) pos++;
  if (mirror[pos++] !== LF) return undefined;
  const start = pos;
  const unit = mirror[pos];
  if (unit === SPACE || unit === TAB) { while (mirror[pos] === unit) pos++; }
  if (mirror[pos] !== LESS_THAN || pos - start > DEEPEST_INDENT) return undefined;
  scanner.pos = pos;
  return (unit === TAB ? TAB_INDENTS : SPACE_INDENTS)[pos - start];
}

function skipOrdinary({ text, mirrored }: Scanner, pos: number): number {
  if (mirrored) return runEnd(ORDINARY, pos);
  ORDINARY_RUN.lastIndex = pos;
  ORDINARY_RUN.test(text);
  return ORDINARY_RUN.lastIndex;
}

const TERMINATORS = { "comment": "-->", "processing instruction": "?>", "CDATA section": "]]>" };

/** At `<!--`. */
export function readComment(state: State): void {
  const { scanner } = state;
  const start = scanner.startIndex();
  scanner.pos += "<!--".length;
  const wanted = state.settings.comments && state.builder.keeping && state.phase !== "subset";
  begin(state, "comment", start, "", wanted);
}

/** At `<![CDATA[`. */
function readCdata(state: State): void {
  const { scanner } = state;
  const start = scanner.startIndex();
  scanner.pos += "<![CDATA[".length;
  begin(state, "CDATA section", start, "", state.builder.keeping);
}

/** At `<?`. */
export function readInstruction(state: State): void {
  const { scanner } = state;
  const start = scanner.pos;
  scanner.pos += "<?".length;
  const target = readColonFreeName(scanner, "a processing instruction's target");
  if (target.length === 3 && target.toLowerCase() === "xml") {
    scanner.fail(describeReservedTarget(state, target), start);
  }
  if (!scanner.sees("?>")) scanner.expectSpace('or "?>" after the target');
  // The white space may go on in the next chunk.
  scanner.peek();
  const wanted = state.phase === "subset" ||
    (state.settings.processingInstructions && state.builder.keeping);
  begin(state, "processing instruction", scanner.startIndex(start), target, wanted);
}

function describeReservedTarget({ phase, settings }: State, target: string): string {
  if (target !== "xml") return `Expected "<?xml" in lower case, found "<?${target}"`;
  const rule = "The XML declaration must be the very first thing in the input";
  if (phase === "prolog") {
    const advice = "remove the blank lines, spaces or markup before it";
    return `${rule}: ${advice}${settings.lenient ? "" : `${OR_LENIENT} to pass white space`}`;
  }
  if (phase === "misc") return `${rule}: use readDocuments for one document after another`;
  return `${rule}: remove this one`;
}

function begin(
  state: State,
  kind: OpenSection["kind"],
  start: number,
  target: string,
  wanted: boolean,
): void {
  // The body is taken as it arrives, so a section that is dropped may be of any size.
  readSectionBody(state, { kind, start, pinned: undefined, target, text: wanted ? "" : undefined });
}

/** Reads to the section's end, or as far as possible and leaves it in `state.section`. */
export function readSectionBody(state: State, section: OpenSection): void {
  const { scanner } = state;
  const { text } = scanner;
  const terminator = TERMINATORS[section.kind];
  const close = text.indexOf(section.kind === "comment" ? "--" : terminator, scanner.pos);
  const closed = close >= 0 && close + terminator.length <= text.length;
  const body = scanner.take(closed ? close : scanner.final ? text.length : safeEnd(scanner));
  if (section.text !== undefined) section.text += body;
  if (!closed) {
    if (scanner.final) {
      const where = describeOpening(section, scanner.source);
      scanner.expected(`"${terminator}" to end the ${section.kind} opened at ${where}`);
    }
    state.section = section;
    scanner.commit();
    throw STARVED;
  }
  if (text.charCodeAt(close + terminator.length - 1) !== GREATER_THAN) {
    scanner.fail('Expected ">" after "--": a comment cannot hold two hyphens in a row');
  }
  scanner.pos += terminator.length;
  state.section = undefined;
  finish(state, section);
}

/** How far to read without cutting a terminator, a CRLF or a surrogate pair in two. */
function safeEnd({ text, pos }: Scanner): number {
  const end = text.length - 2;
  if (end <= pos) return pos;
  const last = text.charCodeAt(end - 1);
  return last === CR || isHighSurrogate(last) ? end - 1 : end;
}

function finish(state: State, { kind, start, target, text }: OpenSection): void {
  const { builder } = state;
  const end = state.scanner.endIndex();
  if (text !== undefined && state.scanner.entity !== undefined) state.scanner.chargeNodes(1);
  if (text === undefined) builder.endPiece();
  else if (kind === "CDATA section") builder.escapedText(text, "cdata", start, end);
  else if (kind === "comment") builder.comment(text, start, end);
  else if (state.phase !== "subset") builder.instruction(target, text, start, end);
  else state.dtd!.instructions.push(new XmlProcessingInstruction(target, text));
}
