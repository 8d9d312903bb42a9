// Comments, processing instructions and CDATA sections (sections 2.5 to 2.7). Their bodies are
// taken as they arrive, so one that is dropped may be of any size.
import { CODES, isHighSurrogate } from "../_characters.ts";
import { XmlProcessingInstruction } from "../nodes/xml_processing_instruction.ts";
import { readColonFreeName } from "./_names.ts";
import { describeOpening, type OpenSection } from "./_opening.ts";
import { type Scanner, STARVED } from "./_scanner.ts";
import type { State } from "./_state.ts";

const { CR, GREATER_THAN } = CODES;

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
export function readCdata(state: State): void {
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

function describeReservedTarget({ phase }: State, target: string): string {
  if (target !== "xml") return `Expected "<?xml" in lower case, found "<?${target}"`;
  const rule = "The XML declaration must be the very first thing in the input";
  if (phase === "prolog") return `${rule}: remove the blank lines, spaces or markup before it`;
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
  if (text === undefined) builder.endPiece();
  else if (kind === "CDATA section") builder.escapedText(text, "cdata", start, end);
  else if (kind === "comment") builder.comment(text, start, end);
  else if (state.phase !== "subset") builder.instruction(target, text, start, end);
  else state.dtd!.instructions.push(new XmlProcessingInstruction(target, text));
}
