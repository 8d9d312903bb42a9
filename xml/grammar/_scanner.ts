// The position in the text, and the smallest rules: literals, white space and names.
import {
  CODES,
  findIllegal,
  isCharacter,
  isForbiddenControl,
  isSpace,
  replaceIllegal,
  shorten,
  unicodeLabel,
} from "../_characters.ts";
import { mirroredNameAt, type Name, nameAt } from "../_names.ts";
import { codeAt, MIRROR } from "../_v8.ts";
import { XmlLimitError, XmlSyntaxError } from "../errors.ts";
import { Mends, type Source } from "../input/_source.ts";
import type { Limits, Settings } from "../options.ts";

const { APOSTROPHE, QUOTE } = CODES;

const mirror = MIRROR;

/** What `peek` returns at the true end of the text. */
export const END = -1;

/**
 * Thrown when a token runs into the end of what has arrived. The parser catches it, and reads the
 * token again when there is more. So a rule may change nothing until its token is whole.
 */
export const STARVED: symbol = Symbol("More input is needed");

/** Ends the message of each error that the option would have mended. */
export const OR_LENIENT = ", or set the lenient option";

// A node takes far more memory than the characters that spell it, so expansion has an allowance of
// nodes too. With the default limits it is about a million, and one more for each character read.
const THRESHOLD_PER_NODE = 8;
const RATIO_PER_NODE = 100;

/** A declared entity, general or parameter. */
export class Entity {
  /** `&name;` or `%name;`, for messages. */
  readonly reference: string;
  /** The replacement text, or `undefined` for an external entity. */
  readonly text: string | undefined;
  /** Whether the replacement text is only character data, so that it needs no parsing. */
  readonly plain: boolean;
  /** Declared with `NDATA`. */
  unparsed = false;
  /** Declared inside a parameter entity, where a standalone document may not rely on it. */
  indirect = false;
  /** Being expanded, so that one more reference to it would be a loop. */
  open = false;
  /** The size of its full expansion, once worked out. */
  size: number | undefined = undefined;

  constructor(reference: string, text: string | undefined) {
    this.reference = reference;
    this.text = text;
    this.plain = text !== undefined && !/[<&]|\]\]>/.test(text);
  }
}

/** Text whose reading is put off while an entity that it refers to is read. */
interface Suspended {
  text: string;
  pos: number;
  final: boolean;
  mirrored: boolean;
  entity: Entity | undefined;
}

/** A position in the text at hand: a window on the input, or an entity's replacement text. */
export class Scanner {
  text = "";
  /** `text.length`, which is slow to read from a string of unknown kind. */
  length = 0;
  pos = 0;
  /** Whether the end of `text` is a true end, and not merely the end of what has arrived. */
  final = false;
  /** Whether `text` is in the mirror, as the fast paths need. That of an entity never is. */
  mirrored = false;
  /** The entity that `text` belongs to. */
  entity: Entity | undefined = undefined;
  readonly source: Source;
  /** Only with the `lenient` option. */
  readonly mends: Mends | undefined;
  /** Nothing is mended in a DOCTYPE, whose text is kept and written back as it stands. */
  inDoctype = false;
  readonly #limits: Limits;
  readonly #suspended: Suspended[] = [];
  /** The index in the input at which the window begins. */
  #base = 0;
  #tokenStart = 0;
  #referenceStart = 0;
  #referenceEnd = 0;
  #expanded = 0;
  #expandedBeforeToken = 0;
  #nodesMade = 0;

  constructor(source: Source, settings: Settings) {
    this.source = source;
    this.mends = settings.lenient ? new Mends(source, settings) : undefined;
    this.#limits = settings.limits;
  }

  /** Replaces the window with `text`, which begins where reading stopped. */
  load(text: string, final: boolean, mirrored: boolean): void {
    this.#base += this.pos;
    this.text = text;
    this.length = text.length;
    this.pos = this.#tokenStart = 0;
    this.final = final;
    this.mirrored = mirrored;
  }

  /** Marks everything before `pos` as read for good. */
  commit(): void {
    this.#tokenStart = this.pos;
    this.#expandedBeforeToken = this.#expanded;
  }

  /** Goes back to the last commit. */
  rewind(): void {
    this.pos = this.#tokenStart;
    this.#expanded = this.#expandedBeforeToken;
  }

  /** The index in the input of a start. All that an entity yields is where its reference is. */
  startIndex(pos: number = this.pos): number {
    return this.entity === undefined ? this.#base + pos : this.#referenceStart;
  }

  /** The index in the input of an end at `pos`. */
  endIndex(): number {
    return this.entity === undefined ? this.#base + this.pos : this.#referenceEnd;
  }

  peekAt(pos: number): number {
    if (pos < this.length) {
      return this.mirrored && mirror[pos]! < 0x80 ? mirror[pos]! : codeAt(this.text, pos);
    }
    if (this.final) return END;
    throw STARVED;
  }

  peek(): number {
    return this.peekAt(this.pos);
  }

  sees(literal: string): boolean {
    for (let i = 0; i < literal.length; i++) {
      if (this.peekAt(this.pos + i) !== codeAt(literal, i)) return false;
    }
    return true;
  }

  eat(literal: string): boolean {
    const seen = this.sees(literal);
    if (seen) this.pos += literal.length;
    return seen;
  }

  expect(literal: string, context: string): void {
    if (!this.eat(literal)) this.expected(`"${literal}" ${context}`);
  }

  /** Tells whether there was any white space. */
  skipSpace(): boolean {
    const { text, length, pos: start } = this;
    let pos = start;
    while (pos < length && isSpace(codeAt(text, pos))) pos++;
    this.pos = pos;
    return pos > start;
  }

  expectSpace(context: string): void {
    if (!this.skipSpace()) this.expected(`white space ${context}`);
  }

  /** Reads the quote that opens `what`, and returns its code. */
  openQuote(what: string): number {
    const quote = this.peek();
    if (quote !== QUOTE && quote !== APOSTROPHE) this.expected(`${what} in quotes`);
    this.pos++;
    return quote;
  }

  /** Checks the character at `pos`. Returns its length, or 0 for one that `lenient` drops. */
  checkCharacter(pos: number): number {
    const point = this.text.codePointAt(pos)!;
    if (isCharacter(point)) return point > 0xffff ? 2 : 1;
    const fault = `Expected a character that XML allows, found ${unicodeLabel(point)}`;
    if (!isForbiddenControl(point)) this.fail(`${fault}: remove it`, pos);
    this.mend(fault, "remove it", "dropped", pos);
    return 0;
  }

  /** Passes over a forbidden control character, if one comes next and `lenient` drops it. */
  skipControl(): boolean {
    if (!isForbiddenControl(this.peek())) return false;
    this.checkCharacter(this.pos++);
    return true;
  }

  /** Reads up to `end`, checking the characters. */
  take(end: number): string {
    const { pos } = this;
    const text = this.text.slice(pos, end);
    const illegal = findIllegal(text);
    for (let at = pos + illegal; illegal >= 0 && at < end;) at += this.checkCharacter(at) || 1;
    this.pos = end;
    return illegal < 0 ? this.withLineFeeds(text) : replaceIllegal(this.withLineFeeds(text), "");
  }

  /** Normalises line ends (section 2.11). A CR in an entity came from `&#13;`, so it stays. */
  withLineFeeds(text: string): string {
    if (this.entity !== undefined || !text.includes("\r")) return text;
    return text.replace(/\r\n?/g, "\n");
  }

  get entityDepth(): number {
    return this.#suspended.length;
  }

  /** Goes on in the replacement text of `entity`, whose reference runs from `start` to `pos`. */
  enter(entity: Entity, start: number): void {
    if (entity.open) this.fail(`Entity ${shorten(entity.reference)} refers to itself`, start);
    this.charge(entity.text!.length, start);
    this.#referenceStart = this.startIndex(start);
    this.#referenceEnd = this.endIndex();
    const { text, pos, final, mirrored } = this;
    this.#suspended.push({ text, pos, final, mirrored, entity: this.entity });
    entity.open = true;
    this.entity = entity;
    this.text = entity.text!;
    this.length = this.text.length;
    this.pos = 0;
    this.final = true;
    this.mirrored = false;
  }

  /** Goes on after the reference to the present entity. */
  leave(): void {
    this.entity!.open = false;
    const { text, pos, final, mirrored, entity } = this.#suspended.pop()!;
    this.text = text;
    this.length = text.length;
    this.pos = pos;
    this.final = final;
    this.mirrored = mirrored;
    this.entity = entity;
  }

  /** Counts characters that the construct at `start` adds to the input. */
  charge(size: number, start: number): void {
    this.checkExpansion(size, start);
    this.#expanded += size;
  }

  /** Weighs against the input up to here, so that how it is split into chunks cannot matter. */
  checkExpansion(size: number, start: number): void {
    const { expansionRatio, expansionThreshold } = this.#limits;
    const total = this.#expanded + size;
    if (total > expansionThreshold && total > expansionRatio * this.endIndex()) {
      this.#refuseExpansion(`expand the input more than ${expansionRatio} times`, start);
    }
  }

  /** Counts nodes that come from an entity or a default, and not from the input itself. */
  chargeNodes(count: number, start: number = this.pos): void {
    const { expansionRatio, expansionThreshold } = this.#limits;
    const allowed = expansionThreshold / THRESHOLD_PER_NODE +
      expansionRatio / RATIO_PER_NODE * this.endIndex();
    if ((this.#nodesMade += count) > allowed) this.#refuseExpansion("make too many nodes", start);
  }

  #refuseExpansion(excess: string, start: number): never {
    throw new XmlLimitError(
      `Entities and attribute defaults ${excess}: ` +
        "raise limits.expansionRatio if the input is trusted",
      "expansionRatio",
      this.source.locate(this.startIndex(start)),
    );
  }

  /** Fails with what should have come at `pos` and what did. */
  expected(what: string, mend?: string): never {
    const found = this.peek() !== END
      ? describeCharacter(this.text.codePointAt(this.pos)!)
      : `the end of the ${this.entity === undefined ? "input" : "entity"}`;
    this.fail(`Expected ${what}, found ${found}${mend === undefined ? "" : `: ${mend}`}`);
  }

  /** Meets a fault that `lenient` mends. Without the option it fails, and gives the `advice`. */
  mend(fault: string, advice: string, outcome: string, pos: number): void {
    if (this.inDoctype) this.fail(`${fault}: ${advice}`, pos);
    if (this.mends === undefined) this.fail(`${fault}: ${advice}${OR_LENIENT}`, pos);
    this.mends.reportOnce(`${fault}: ${outcome}`, this.startIndex(pos));
  }

  fail(reason: string, pos: number = this.pos): never {
    this.failAtIndex(reason, this.startIndex(pos));
  }

  failAtIndex(reason: string, index: number): never {
    const within = this.entity === undefined ? "" : `, in ${shorten(this.entity.reference)}`;
    throw new XmlSyntaxError(reason + within, this.source.locate(index));
  }
}

function describeCharacter(point: number): string {
  if (isSpace(point)) return "white space";
  if (point === QUOTE) return `'"'`;
  const character = String.fromCodePoint(point);
  if (point > 0x20 && point < 0x7f) return `"${character}"`;
  const label = unicodeLabel(point);
  // As a literal, this pattern would load Unicode's tables with each import.
  const invisible = new RegExp("[\\p{C}\\p{Z}]", "u");
  return invisible.test(character) ? label : `"${character}" (${label})`;
}

/** Reads a run of name characters, if there is one. It may begin as no name can. */
export function readNameToken(scanner: Scanner): Name | undefined {
  const { text, pos: start } = scanner;
  let name = scanner.mirrored ? mirroredNameAt(text, start) : undefined;
  if (name === undefined || mirror[start + name.length]! >= 0x80) name = nameAt(text, start);
  const end = name === undefined ? start : start + name.length;
  // The name may go on in the next chunk.
  if (end === scanner.length) scanner.peekAt(end);
  scanner.pos = end;
  return name;
}

export function readName(scanner: Scanner, what: string, mend?: string): Name {
  const start = scanner.pos;
  const name = readNameToken(scanner);
  if (name !== undefined && name.valid) return name;
  scanner.pos = start;
  return scanner.expected(what, mend);
}

/** Reads the name of an entity, a notation or a target, in which namespaces allow no colon. */
export function readColonFreeName(scanner: Scanner, what: string): string {
  const start = scanner.pos;
  const { text } = readName(scanner, what);
  if (scanner.source.settings.namespaces && text.includes(":")) {
    scanner.fail(
      `Expected ${what} without a colon, found "${shorten(text)}": ` +
        "set the namespaces option to false to allow any colon",
      start,
    );
  }
  return text;
}
