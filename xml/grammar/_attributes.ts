// The attributes of a start tag (section 3.1), and what the DTD does to them (section 3.3).
import { shorten } from "../_arguments.ts";
import { ASCII_NAME_CHARACTER, asciiTable, CODES } from "../_characters.ts";
import { type Name, nameAt, nameFor } from "../_name.ts";
import { codeAt } from "../_strings.ts";
import { readAttributeValue } from "./_attribute_value.ts";
import { type AttributeRules, collapseSpaces } from "./_dtd.ts";
import { readName } from "./_names.ts";
import { sharedSlice } from "./_shared_slice.ts";
import type { State } from "./_state.ts";

const { CR, EQUALS, FIRST_SURROGATE, LF, QUOTE, SPACE, TAB } = CODES;
const IN_NAME = asciiTable(ASCII_NAME_CHARACTER);
const IN_VALUE = asciiTable(/(?![<&"])[ -\x7f]/);

/**
 * Fast path for white space and `name="value"` with nothing to expand or refuse: it saves a call
 * for each part. It reads nothing and returns `undefined` if anything else comes next.
 */
export function readPlainAttribute(state: State, tag: number, index: number): Name | undefined {
  const { scanner } = state;
  const { text, length } = scanner;
  let { pos } = scanner;
  let code = 0;
  for (; pos < length; pos++) {
    code = codeAt(text, pos);
    if (code !== SPACE && code !== LF && code !== TAB && code !== CR) break;
  }
  if (pos === scanner.pos) return undefined;

  const start = pos;
  let hash = 0;
  while (code < 0x80 && IN_NAME[code] !== 0 && pos + 2 < length) {
    hash = (Math.imul(hash, 31) + code) | 0;
    code = codeAt(text, ++pos);
  }
  if (code !== EQUALS || pos === start || codeAt(text, pos + 1) !== QUOTE) return undefined;
  const name = nameAt(text, start, pos, hash);
  if (!name.valid || name.lastTag === tag) return undefined;

  const valueStart = pos += '="'.length;
  for (; pos < length; pos++) {
    code = codeAt(text, pos);
    if (code < 0x80 ? IN_VALUE[code] === 0 : code >= FIRST_SURROGATE) break;
  }
  if (code !== QUOTE) return undefined;
  name.lastTag = tag;
  scanner.pos = pos + 1;
  setAttribute(state, index, name, sharedSlice(text, valueStart, pos), start);
  return name;
}

/** Production 41, `Attribute`. */
export function readAttribute(state: State, tag: number, index: number): Name {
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
export function applyRules(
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
    setAttribute(state, count++, name, value, start);
  }
  return count;
}
