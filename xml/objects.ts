// Elements as plain objects, and back.

import { wrongKind, wrongType } from "../internal/check.ts";
import { optionsReader } from "../internal/options.ts";
import {
  textOf,
  XmlAttribute,
  type XmlContent,
  XmlDocument,
  XmlElement,
  XmlText,
} from "./nodes/tree.ts";

/** An element's attributes under `@name`, its text under `#text`, and its children by name. */
export interface XmlObject {
  /** An attribute, the text, or the children of one name. */
  [key: string]: string | XmlObject | (string | XmlObject)[];
}

/** Options for {@linkcode toObject}. */
export interface ToObjectOptions {
  /**
   * Elements that are an array even when there is only one, so that the shape does not depend on
   * the data: names such as `"line"`, paths such as `"order/line"`, or `true` for all but the root.
   */
  arrays?: boolean | string | readonly string[] | undefined;
}

const readOptions = optionsReader<ToObjectOptions>({ known: ["arrays"] });

/** The elements from the root down to one, as a list that starts at its end. */
interface Path {
  readonly name: string;
  readonly above: Path | undefined;
}

/**
 * A document or an element as plain objects, arrays and strings. An element with no attribute and
 * no child element is its text. Comments, instructions and the order between different names are
 * lost.
 *
 * @example
 * ```ts
 * import { fromString, toObject } from "@plinth/kit/xml";
 * import assert from "node:assert/strict";
 *
 * const order = fromString('<order id="007"><line n="1">0.10</line><note/></order>');
 * assert.deepEqual(toObject(order, { arrays: ["line"] }), {
 *   order: { "@id": "007", line: [{ "@n": "1", "#text": "0.10" }], note: "" },
 * });
 * ```
 */
export function toObject(node: XmlDocument | XmlElement, options: ToObjectOptions = {}): XmlObject {
  const root = node instanceof XmlDocument ? node.element : node;
  if (!(root instanceof XmlElement)) throw wrongType("node", "a document or an element", node);
  const isArray = arrayTest(readOptions(options).arrays);

  // Objects are filled in from a list and not by recursion, so no depth overflows the stack.
  const unfilled: [XmlObject, XmlElement, Path][] = [];
  const valueOf = (element: XmlElement, path: Path): string | XmlObject => {
    if (element.attributes.length === 0 && !element.content.some(isElement)) {
      return ownText(element);
    }
    const object: XmlObject = {};
    unfilled.push([object, element, path]);
    return object;
  };
  const result = { [root.name]: valueOf(root, { name: root.name, above: undefined }) };
  for (let next = unfilled.pop(); next !== undefined; next = unfilled.pop()) {
    const [object, element, above] = next;
    for (const { name, value } of element.attributes) object[`@${name}`] = value;
    const children = element.content.filter(isElement);
    for (const child of children) {
      const path = { name: child.name, above };
      addChild(object, child.name, valueOf(child, path), isArray(path));
    }
    const text = ownText(element);
    // Between elements, white space alone is indentation.
    if (children.length === 0 ? text !== "" : /[^ \t\r\n]/.test(text)) object["#text"] = text;
  }
  return result;
}

function isElement(node: XmlContent): node is XmlElement {
  return node.type === "element";
}

function ownText({ content }: XmlElement): string {
  let text = "";
  for (const node of content) text += textOf(node) ?? "";
  return text;
}

function addChild(
  object: XmlObject,
  name: string,
  value: string | XmlObject,
  asArray: boolean,
): void {
  const earlier = Object.hasOwn(object, name) ? object[name] : undefined;
  if (Array.isArray(earlier)) return void earlier.push(value);
  const stored = earlier !== undefined ? [earlier, value] : asArray ? [value] : value;
  // Assigning to an inherited name, such as `__proto__`, would run its setter.
  if (name in Object.prototype) {
    const data = { value: stored, enumerable: true, writable: true, configurable: true };
    Object.defineProperty(object, name, data);
  } else object[name] = stored;
}

function arrayTest(arrays: ToObjectOptions["arrays"] = false): (path: Path) => boolean {
  if (typeof arrays === "boolean") return () => arrays;
  const entries: readonly string[] = typeof arrays === "string" ? [arrays] : arrays;
  if (!Array.isArray(entries) || !entries.every((entry) => typeof entry === "string")) {
    throw wrongType("arrays", "true, or an array of names and paths", arrays);
  }
  // A dot may be part of a name, or stand between two names as it does in fast-xml-parser.
  const paths = entries.flatMap((entry) => [entry.split("/"), entry.split(".")]);
  return (path) => paths.some((names) => endsWith(path, names));
}

/** An empty first name, from a leading "/", stands for the document. */
function endsWith(path: Path | undefined, names: string[]): boolean {
  for (let index = names.length - 1; index >= 0; index--, path = path?.above) {
    if (names[index] !== (path?.name ?? "")) return false;
  }
  return true;
}

/**
 * The element that an object in the form of {@linkcode toObject} describes. Numbers and booleans
 * become text, and `null` and `undefined` are left out. The writer checks the names.
 *
 * @example
 * ```ts
 * import { fromObject, toString } from "@plinth/kit/xml";
 * import assert from "node:assert/strict";
 *
 * const order = fromObject({ order: { "@id": 7, line: ["tea", "milk & honey"] } });
 * assert.equal(
 *   toString(order),
 *   '<order id="7"><line>tea</line><line>milk &amp; honey</line></order>',
 * );
 * ```
 */
export function fromObject(object: object): XmlElement {
  if (!isRecord(object)) throw wrongKind("object", "a plain object", object);
  const roots = Object.entries(object);
  if (roots.length !== 1 || /^[@#]/.test(roots[0]![0])) {
    const got = roots.length === 1 ? "an attribute or text" : `${roots.length} keys`;
    throw new TypeError(`object must have one key, the root element's name, got ${got}`);
  }
  const [name, value] = roots[0]!;
  const open: Opened[] = [];
  const records = new Set<unknown>();
  const enter = (name: string, value: unknown): void => {
    if (records.has(value)) throw new TypeError(`${pathOf(open, name)} contains itself`);
    if (isRecord(value)) records.add(value);
    const members = isRecord(value) ? membersOf(value) : [["#text", value] as Member];
    open.push({ name, value, members: members.reverse(), attributes: [], content: [] });
  };
  for (enter(name, value ?? "");;) {
    const { name, value, members, attributes, content } = open.at(-1)!;
    const member = members.pop();
    if (member === undefined) {
      const element = new XmlElement(name, attributes, content);
      records.delete(value);
      open.pop();
      if (open.length === 0) return element;
      open.at(-1)!.content.push(element);
      continue;
    }
    const [key, item] = member;
    if (key[0] !== "@" && key !== "#text") enter(key, item);
    else if (!["string", "number", "bigint", "boolean"].includes(typeof item)) {
      throw isRecord(value)
        ? wrongKind(pathOf(open, key), "a string, a number or a boolean", item)
        : wrongKind(pathOf(open), "a string, a number, a boolean or a plain object", item);
    } else if (key[0] === "@") attributes.push(new XmlAttribute(key.slice(1), String(item)));
    else if (item !== "") content.push(new XmlText(String(item)));
  }
}

type Member = [key: string, value: unknown];

/** An element that {@linkcode fromObject} is building. */
interface Opened {
  readonly name: string;
  readonly value: unknown;
  /** Those still to be read, the next one last. */
  readonly members: Member[];
  readonly attributes: XmlAttribute[];
  readonly content: XmlContent[];
}

/** An object's keys and values, with a key repeated for each element of an array. */
function membersOf(record: object): Member[] {
  return Object.entries(record)
    .flatMap(([key, value]): Member[] =>
      Array.isArray(value) && !/^[@#]/.test(key) ? value.map((item) => [key, item]) : [[key, value]]
    )
    .filter(([, value]) => value !== undefined && value !== null);
}

/** A Date, a Map or a node would otherwise pass for an empty element. */
function isRecord(value: unknown): value is object {
  if (typeof value !== "object" || value === null) return false;
  const prototype = Object.getPrototypeOf(value);
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}

function pathOf(open: Opened[], ...last: string[]): string {
  return [...open.map(({ name }) => name), ...last].join("/");
}
