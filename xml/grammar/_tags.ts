// Tags and their attributes (section 3.1), and what the DTD does to those (section 3.3).
import { CODES, shorten } from "../_characters.ts";
import { beginTag, mirroredNameAt, type Name, nameFor } from "../_names.ts";
import { characterTable, exactCopy, MIRROR, mirrorHas, runEnd, sharedSlice } from "../_v8.ts";
import { XmlLimitError } from "../errors.ts";
import { describeOpening } from "../input/_source.ts";
import { OpenElement } from "../input/_tree_builder.ts";
import type { XmlElement } from "../nodes/tree.ts";
import { readAttributeValue } from "./_references.ts";
import { readName } from "./_scanner.ts";
import { type AttributeRules, collapseSpaces, type State } from "./_state.ts";

const { CR, EQUALS, GREATER_THAN, LF, QUOTE, SLASH, SPACE, TAB } = CODES;

const mirror = MIRROR;

/** An element with its two arrays takes the memory of about so many other nodes. */
const NODES_PER_ELEMENT = 4;

/** At `<`. */
export function readStartTag(state: State): void {
  const { scanner } = state;
  const tag = beginTag();
  const start = scanner.pos++;
  const name = readName(scanner, 'an element name after "<"', 'write a literal "<" as &lt;');
  const node = state.builder.startTag(name.text, scanner.startIndex(start));
  let namespaced = name.kind !== "plain";
  let count = 0;
  let code = scanner.peek();
  while (code !== GREATER_THAN && code !== SLASH) {
    const attribute = readPlainAttribute(state, tag, count) ??
      readSpaceAndAttribute(state, name, tag, count);
    if (attribute !== undefined) {
      count++;
      if (attribute.kind !== "plain") namespaced = true;
    }
    code = scanner.peek();
  }
  scanner.pos++;
  if (code === SLASH) {
    if (scanner.peek() !== GREATER_THAN) scanner.expected('">" after "/"');
    scanner.pos++;
  }

  const { dtd } = state;
  if (dtd !== undefined) {
    if (scanner.entity !== undefined) scanner.chargeNodes(NODES_PER_ELEMENT + count);
    const rules = dtd.rulesFor(name.text);
    if (rules !== undefined) {
      count = applyRules(state, rules, tag, count, start);
      namespaced = true;
    }
    if (dtd.hasUnreadInValues) state.builder.noteUnread(state.attributes, count);
  }
  node.attributes = exactCopy(state.attributes, 0, count);
  const element = open(state, name, node, start);
  if (namespaced && state.settings.namespaces) bindNamespaces(state, element);
  state.builder.open(element, state);
  if (code === SLASH) close(state, element);
}

/** Returns `undefined` if the tag ends after the white space. */
function readSpaceAndAttribute(
  state: State,
  element: Name,
  tag: number,
  index: number,
): Name | undefined {
  const { scanner } = state;
  if (!scanner.skipSpace()) {
    scanner.expected(`white space, ">" or "/>" in the tag <${shorten(element.text)}>`);
  }
  const code = scanner.peek();
  return code === GREATER_THAN || code === SLASH ? undefined : readAttribute(state, tag, index);
}

function open(state: State, name: Name, node: XmlElement, pos: number): OpenElement {
  const { scanner, elements, depth } = state;
  const start = scanner.startIndex(pos);
  if (depth + 1 > state.settings.limits.depth) {
    throw new XmlLimitError(
      `Elements are nested more than ${depth} deep: raise limits.depth if the input is trusted`,
      "depth",
      scanner.source.locate(start),
    );
  }
  if (depth === elements.length) elements.push(new OpenElement(name, node));
  const element = elements[state.depth++]!;
  element.name = name;
  element.node = node;
  element.start = start;
  element.pinned = undefined;
  element.bindingsMark = state.bindings.mark;
  element.entityDepth = scanner.entityDepth;
  return element;
}

function bindNamespaces(state: State, { name, node, start }: OpenElement): void {
  const fault = state.bindings.enter(name, state.attributeNames, node.attributes);
  if (fault === undefined) return;
  state.scanner.failAtIndex(fault.message, state.attributeStarts[fault.attribute] ?? start);
}

/** At `</`. */
export function readEndTag(state: State): void {
  const { scanner } = state;
  const start = scanner.pos;
  const element = state.elements[state.depth - 1]!;
  const { words, length } = element.name;
  const end = start + "</".length + length;
  // Fast path: the expected tag, with no white space, needs no name to be read.
  if (
    scanner.mirrored && words !== undefined && end < scanner.length &&
    mirror[end] === GREATER_THAN && mirrorHas(words, length, end - length)
  ) {
    scanner.pos = end + 1;
  } else {
    scanner.pos += "</".length;
    const name = readName(scanner, 'an element name after "</"').text;
    if (name !== element.name.text) {
      scanner.fail(`Expected ${describeEndTag(state)}, found </${shorten(name)}>`, start);
    }
    scanner.skipSpace();
    scanner.expect(">", "to end the end tag");
  }
  if (element.entityDepth !== scanner.entityDepth) {
    scanner.fail("An entity cannot end an element that began outside it", start);
  }
  close(state, element);
}

/** The end tag that is due, for a message. */
export function describeEndTag(state: State): string {
  const element = state.elements[state.depth - 1]!;
  const where = describeOpening(element, state.scanner.source);
  return `</${shorten(element.name.text)}> to close the element opened at ${where}`;
}

function close(state: State, element: OpenElement): void {
  state.depth--;
  state.bindings.restore(element.bindingsMark);
  state.builder.close(element, state.scanner.endIndex(), state);
}

const IN_VALUE = characterTable(/(?![<&"])[ -\x80]/);

/**
 * Fast path for white space and `name="value"` with nothing to expand or refuse: it saves a call
 * for each part. It reads nothing and returns `undefined` if anything else comes next.
 */
function readPlainAttribute(state: State, tag: number, index: number): Name | undefined {
  const { scanner } = state;
  if (!scanner.mirrored) return undefined;
  let start = scanner.pos;
  for (let code; (code = mirror[start]) === SPACE || code === LF || code === TAB || code === CR;) {
    start++;
  }
  const name = start === scanner.pos ? undefined : mirroredNameAt(scanner.text, start);
  if (name === undefined || !name.valid || name.lastTag === tag) return undefined;
  const valueStart = start + name.length + '="'.length;
  if (mirror[valueStart - 2] !== EQUALS || mirror[valueStart - 1] !== QUOTE) return undefined;
  const valueEnd = runEnd(IN_VALUE, valueStart);
  if (mirror[valueEnd] !== QUOTE) return undefined;
  name.lastTag = tag;
  scanner.pos = valueEnd + 1;
  setAttribute(state, index, name, sharedSlice(scanner.text, valueStart, valueEnd), start);
  return name;
}

/** Production 41, `Attribute`. */
function readAttribute(state: State, tag: number, index: number): Name {
  const { scanner } = state;
  const start = scanner.pos;
  const name = readName(scanner, 'an attribute name, ">" or "/>"');
  if (name.lastTag === tag) scanner.fail(`Attribute "${shorten(name.text)}" is repeated`, start);
  name.lastTag = tag;
  scanner.skipSpace();
  if (!scanner.eat("=")) scanner.expected(`"=" and a value after "${shorten(name.text)}"`);
  scanner.skipSpace();
  setAttribute(state, index, name, readAttributeValue(scanner, state.dtd), start);
  return name;
}

function setAttribute(state: State, index: number, name: Name, value: string, pos: number): void {
  const start = state.scanner.startIndex(pos);
  state.attributes[index] = state.builder.attribute(
    name.text,
    value,
    start,
    state.scanner.endIndex(),
  );
  state.attributeNames[index] = name;
  state.attributeStarts[index] = start;
}

/** Normalises and adds attributes as the DTD says, and returns how many there are then. */
function applyRules(
  state: State,
  { tokenized, defaults }: AttributeRules,
  tag: number,
  count: number,
  start: number,
): number {
  for (let i = 0; i < count; i++) {
    const attribute = state.attributes[i]!;
    if (tokenized.has(attribute.name)) attribute.value = collapseSpaces(attribute.value);
  }
  for (const { name: text, value } of defaults) {
    const name = nameFor(text);
    if (name.lastTag === tag) continue;
    state.scanner.charge(text.length + value.length + ' =""'.length, start);
    state.scanner.chargeNodes(1, start);
    setAttribute(state, count++, name, value, start);
  }
  return count;
}
