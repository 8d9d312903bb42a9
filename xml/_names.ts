// Element and attribute names, and the rules of Namespaces in XML 1.0 (third edition) for them.
// The reader and the writer share both.
import { ASCII_NAME_CHARACTER, isName, nameEnd, shorten, startsName } from "./_characters.ts";
import { characterTable, codeAt, detach, MIRROR, mirrorHas } from "./_v8.ts";

/** What a name means to Namespaces in XML. */
export type NameKind =
  /** No prefix, or the prefix `xml`: nothing needs looking up. */
  | "plain"
  | "prefixed"
  /** `xmlns` or `xmlns:p`. */
  | "declaration"
  /** A name, but not a qualified one: `a:b:c`, `:a`, `a:1`. */
  | "unqualified";

/** An element or attribute name, taken apart and checked once for all its occurrences. */
export class Name {
  readonly text: string;
  readonly length: number;
  /** The name as the mirror would hold it, or `undefined` if it is not all ASCII. */
  readonly words: readonly number[] | undefined;
  readonly valid: boolean;
  /** `""` when there is none. */
  readonly prefix: string;
  readonly localName: string;
  readonly kind: NameKind;
  /** The last tag that had an attribute of this name, which finds duplicates without a search. */
  lastTag = 0;
  /** `<name`, `</name>` and ` name="`, once the writer has needed them. */
  startMarkup: Markup | undefined = undefined;
  endMarkup: Markup | undefined = undefined;
  attributeMarkup: Markup | undefined = undefined;

  constructor(text: string) {
    const colon = text.indexOf(":");
    this.text = text;
    this.length = text.length;
    const { words, length } = encodeMarkup(text);
    this.words = length === text.length ? words : undefined;
    this.valid = isName(text);
    this.prefix = colon < 0 ? "" : text.slice(0, colon);
    this.localName = text.slice(colon + 1);
    this.kind = kindOf(this, colon);
  }
}

function kindOf({ text, prefix, localName }: Name, colon: number): NameKind {
  if (colon < 0) return text === "xmlns" ? "declaration" : "plain";
  if (colon === 0 || localName.includes(":") || !startsName(localName)) return "unqualified";
  return prefix === "xmlns" ? "declaration" : prefix === "xml" ? "plain" : "prefixed";
}

/** The table is emptied past this many characters, so that endless new names cannot fill memory. */
const CAPACITY = 1 << 19;
/** What a name costs beside its characters. */
const OVERHEAD = 32;
const SLOTS = 4096;

const names = new Map<string, Name>();
const byHash = new Array<Name | undefined>(SLOTS).fill(undefined);
const byStart = new Array<Name | undefined>(SLOTS).fill(undefined);
let size = 0;
let tags = 0;

/** The one `Name` for `text`. It stays the one until {@linkcode trimNames}. */
export function nameFor(text: string): Name {
  let name = names.get(text);
  if (name === undefined) {
    name = new Name(detach(text));
    names.set(name.text, name);
    size += text.length + OVERHEAD;
  }
  return name;
}

const IN_NAME = characterTable(ASCII_NAME_CHARACTER);
const mirror = MIRROR;

/**
 * Fast path of {@linkcode nameFor}: the run of ASCII name characters at `start` in the mirrored
 * `text`, if there is one. A name that was seen before is not cut out of the text.
 */
export function mirroredNameAt(text: string, start: number): Name | undefined {
  let end = start;
  let hash = 0;
  for (let code; IN_NAME[code = mirror[end]!] !== 0; end++) hash = (Math.imul(hash, 31) + code) | 0;
  if (end === start) return undefined;
  const slot = hash & (SLOTS - 1);
  const known = byHash[slot];
  if (known?.length === end - start && mirrorHas(known.words!, end - start, start)) return known;
  return byHash[slot] = nameFor(text.slice(start, end));
}

/** The run of name characters of any kind at `start` in `text`, if there is one. */
export function nameAt(text: string, start: number): Name | undefined {
  // Fast path: the last name that began alike, which saves a search for its end and a lookup.
  const slot = (31 * codeAt(text, start) + codeAt(text, start + 1)) & (SLOTS - 1);
  const guess = byStart[slot];
  if (guess !== undefined && text.startsWith(guess.text, start)) {
    const next = codeAt(text, start + guess.length);
    if (next < 0x80 && IN_NAME[next] === 0) return guess;
  }
  const end = nameEnd(text, start);
  return end === start ? undefined : byStart[slot] = nameFor(text.slice(start, end));
}

/** A new value for {@linkcode Name.lastTag}. Nothing may wait between this and the tag's end. */
export function beginTag(): number {
  trimNames();
  return ++tags;
}

/** Empties the table if it is full. Never call it inside a tag. */
export function trimNames(): void {
  if (size <= CAPACITY) return;
  names.clear();
  byHash.fill(undefined);
  byStart.fill(undefined);
  size = 0;
}

/** Markup that is written often, in UTF-8 and ready to be copied four bytes at a time. */
export interface Markup {
  readonly words: readonly number[];
  /** In bytes. The last word may have up to three more. */
  readonly length: number;
}

export function encodeMarkup(text: string): Markup {
  // Fast path: ASCII is its own UTF-8, which saves a native call for each new name.
  const bytes = /^[ -~]*$/.test(text) ? undefined : new TextEncoder().encode(text);
  const { length } = bytes ?? text;
  const words = new Array<number>(Math.ceil(length / 4)).fill(0);
  for (let i = 0; i < length; i++) words[i >> 2]! |= (bytes?.[i] ?? codeAt(text, i)) << 8 * (i & 3);
  return { words, length };
}

export const XML_NAMESPACE = "http://www.w3.org/XML/1998/namespace";
export const XMLNS_NAMESPACE = "http://www.w3.org/2000/xmlns/";

/** A rule that a tag breaks. */
export interface NamespaceFault {
  message: string;
  /** The index of the attribute at fault, or -1 for the element's name. */
  attribute: number;
}

/** The name of the attribute that declares `prefix`. */
export function declarationOf(prefix: string): string {
  return prefix === "" ? "xmlns" : `xmlns:${prefix}`;
}

/** The prefix that an attribute declares (`""` for the default namespace), if it declares one. */
export function prefixDeclaredBy(name: string): string | undefined {
  if (name === "xmlns") return "";
  return name.startsWith("xmlns:") ? name.slice(6) : undefined;
}

/** What a prefix is bound to where `lenient` let it go undeclared, so that it can be written. */
export function placeholderFor(prefix: string): string {
  return `urn:undeclared:${encodeURIComponent(prefix)}`;
}

export interface BindingsOwner {
  /** Asked about a name whose prefix is not declared. It may give a namespace to declare. */
  undeclared(name: Name, attribute: number): string | undefined;
}

/** The prefixes in scope at one point of a document. A lookup costs the same however many. */
export class Bindings {
  readonly #owner: BindingsOwner | undefined;
  #namespaces = new Map<string, string | undefined>();
  readonly #shadowed: { prefix: string; namespace: string | undefined }[] = [];

  constructor(owner?: BindingsOwner) {
    this.#owner = owner;
  }

  /** What {@linkcode restore} takes to come back to the present scope. */
  get mark(): number {
    return this.#shadowed.length;
  }

  get(prefix: string): string | undefined {
    return prefix === "xml" ? XML_NAMESPACE : this.#namespaces.get(prefix);
  }

  declare(prefix: string, namespace: string): void {
    this.#shadowed.push({ prefix, namespace: this.#namespaces.get(prefix) });
    this.#namespaces.set(prefix, namespace);
  }

  restore(mark: number): void {
    if (this.#shadowed.length === mark) return;
    while (this.#shadowed.length > mark) {
      const { prefix, namespace } = this.#shadowed.pop()!;
      this.#namespaces.set(prefix, namespace);
    }
    // Deleting and adding one key over and over is quadratic in a large Map, so sweep in bulk.
    if (this.#namespaces.size > 2 * mark + 1024) {
      this.#namespaces = new Map([...this.#namespaces].filter(([, value]) => value !== undefined));
    }
  }

  /** Takes in a tag's declarations and checks its names. `names` runs beside `attributes`. */
  enter(
    element: Name,
    names: readonly Name[],
    attributes: readonly { value: string }[],
  ): NamespaceFault | undefined {
    for (let i = 0; i < attributes.length; i++) {
      const name = names[i]!;
      if (name.kind !== "declaration") continue;
      const prefix = name.prefix === "" ? "" : name.localName;
      const message = checkDeclaration(prefix, attributes[i]!.value);
      if (message !== undefined) return { message, attribute: i };
      this.declare(prefix, attributes[i]!.value);
    }
    const message = element.prefix === "xmlns"
      ? 'An element cannot have the prefix "xmlns"'
      : this.#checkName(element, -1);
    if (message !== undefined) return { message, attribute: -1 };
    return this.#checkAttributes(names, attributes.length);
  }

  #checkName(name: Name, attribute: number): string | undefined {
    const { kind, text, prefix } = name;
    if (kind === "unqualified") {
      return `Expected "name" or "prefix:name", found "${shorten(text)}": ` +
        "set the namespaces option to false to allow any colon";
    }
    if (kind !== "prefixed" || this.#namespaces.get(prefix) !== undefined) return undefined;
    const namespace = this.#owner?.undeclared(name, attribute);
    if (namespace === undefined) return describeUndeclaredPrefix(name).join(": ");
    this.declare(prefix, namespace);
  }

  #checkAttributes(names: readonly Name[], count: number): NamespaceFault | undefined {
    let prefix: string | undefined;
    let mixed = false;
    for (let i = 0; i < count; i++) {
      const name = names[i]!;
      if (name.kind === "plain" || name.kind === "declaration") continue;
      if (name.kind === "prefixed" && name.prefix === prefix) continue;
      const message = this.#checkName(name, i);
      if (message !== undefined) return { message, attribute: i };
      mixed ||= prefix !== undefined;
      prefix = name.prefix;
    }
    // Two different names can only mean the same when their prefixes differ.
    return mixed ? this.#findAlias(names, count) : undefined;
  }

  #findAlias(names: readonly Name[], count: number): NamespaceFault | undefined {
    if (count <= 8 && !sharesLocalName(names, count)) return undefined;
    const seen = new Map<string | undefined, Map<string, Name>>();
    for (let i = 0; i < count; i++) {
      const name = names[i]!;
      if (name.kind !== "prefixed") continue;
      const namespace = this.#namespaces.get(name.prefix);
      const localNames = seen.get(namespace) ?? new Map<string, Name>();
      const alias = localNames.get(name.localName);
      if (alias !== undefined) {
        const message = `Attribute "${shorten(name.text)}" repeats "${shorten(alias.text)}": ` +
          "both prefixes stand for the same namespace";
        return { message, attribute: i };
      }
      seen.set(namespace, localNames.set(name.localName, name));
    }
  }
}

export function describeUndeclaredPrefix({ text, prefix }: Name): [fault: string, advice: string] {
  return [
    `The prefix of "${shorten(text)}" is not declared`,
    `add an xmlns:${shorten(prefix)} attribute, or set the namespaces option to false`,
  ];
}

/** Fast path for short tags: comparing pairs saves building maps. */
function sharesLocalName(names: readonly Name[], count: number): boolean {
  for (let i = 1; i < count; i++) {
    for (let j = 0; j < i; j++) if (names[i]!.localName === names[j]!.localName) return true;
  }
  return false;
}

function checkDeclaration(prefix: string, namespace: string): string | undefined {
  if (prefix === "xmlns") return 'The prefix "xmlns" cannot be declared';
  if (namespace === XMLNS_NAMESPACE) return `The namespace ${XMLNS_NAMESPACE} cannot be declared`;
  if ((prefix === "xml") !== (namespace === XML_NAMESPACE)) {
    return `The prefix "xml" and the namespace ${XML_NAMESPACE} can only be bound to each other`;
  }
  if (prefix !== "" && namespace === "") {
    return `Expected a namespace in xmlns:${shorten(prefix)}: only xmlns itself can be empty`;
  }
}
