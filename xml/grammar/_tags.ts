// Start tags, end tags and empty-element tags (section 3.1).
import { shorten } from "../_arguments.ts";
import { CODES } from "../_characters.ts";
import { exactCopy } from "../_exact_copy.ts";
import { beginTag, type Name, occursAt } from "../_name.ts";
import { codeAt } from "../_strings.ts";
import { XmlLimitError } from "../errors.ts";
import type { XmlAttribute } from "../nodes/xml_attribute.ts";
import { applyRules, readAttribute, readPlainAttribute } from "./_attributes.ts";
import { readName } from "./_names.ts";
import { describeOpening, type OpenElement } from "./_opening.ts";
import type { State } from "./_state.ts";

const { GREATER_THAN, SLASH } = CODES;

/** At `<`. */
export function readStartTag(state: State): void {
  const { scanner } = state;
  const tag = beginTag();
  const start = scanner.pos++;
  const name = readName(scanner, 'an element name after "<"', 'write a literal "<" as &lt;');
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

  const rules = state.dtd?.rulesFor(name.text);
  if (rules !== undefined) {
    count = applyRules(state, rules, tag, count, start);
    namespaced = true;
  }
  const element = open(state, name, exactCopy(state.attributes, 0, count), start);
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

function open(state: State, name: Name, attributes: XmlAttribute[], pos: number): OpenElement {
  const { scanner, elements, depth } = state;
  const start = scanner.startIndex(pos);
  if (depth + 1 > state.settings.limits.depth) {
    throw new XmlLimitError(
      `Elements are nested more than ${depth} deep: raise limits.depth if the input is trusted`,
      "depth",
      scanner.source.locate(start),
    );
  }
  if (depth === elements.length) {
    elements.push({
      name,
      attributes,
      start,
      pinned: undefined,
      bindingsMark: 0,
      entityDepth: 0,
      firstNode: 0,
    });
  }
  const element = elements[state.depth++]!;
  element.name = name;
  element.attributes = attributes;
  element.start = start;
  element.pinned = undefined;
  element.bindingsMark = state.bindings.mark;
  element.entityDepth = scanner.entityDepth;
  return element;
}

function bindNamespaces(state: State, { name, attributes, start }: OpenElement): void {
  const fault = state.bindings.enter(name, state.attributeNames, attributes);
  if (fault === undefined) return;
  state.scanner.failAtIndex(fault.message, state.attributeStarts[fault.attribute] ?? start);
}

/** At `</`. */
export function readEndTag(state: State): void {
  const { scanner } = state;
  const { text, pos: start } = scanner;
  const element = state.elements[state.depth - 1]!;
  const end = start + "</".length + element.name.length;
  // Fast path: the expected tag, with no white space, needs no name to be read.
  if (
    end < scanner.length && codeAt(text, end) === GREATER_THAN &&
    occursAt(element.name, text, start + "</".length)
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
