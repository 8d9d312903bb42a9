import { isName, startsName } from "./_characters.ts";
import type { Markup } from "./_markup.ts";
import { codeAt, detach } from "./_strings.ts";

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
  /** The UTF-16 units, which are faster to compare than those of a string. */
  readonly codes: number[];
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
    this.codes = new Array(this.length);
    for (let i = 0; i < this.length; i++) this.codes[i] = codeAt(text, i);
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

/** Fast path of {@linkcode nameFor}: a name that was seen before is not cut out of `text`. */
export function nameAt(text: string, start: number, end: number, hash: number): Name {
  const slot = hash & (SLOTS - 1);
  const known = byHash[slot];
  if (known !== undefined && known.length === end - start && occursAt(known, text, start)) {
    return known;
  }
  return byHash[slot] = nameFor(text.slice(start, end));
}

/** Whether `text`, which must be long enough, has `name` at `start`. */
export function occursAt(name: Name, text: string, start: number): boolean {
  const { codes } = name;
  for (let i = 0; i < codes.length; i++) if (codes[i] !== codeAt(text, start + i)) return false;
  return true;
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
  size = 0;
}
