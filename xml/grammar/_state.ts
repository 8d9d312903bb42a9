// What the grammar remembers between two tokens: where it is, what is open, and what the DTD has
// declared.
import {
  Bindings,
  type BindingsOwner,
  describeUndeclaredPrefix,
  type Name,
  placeholderFor,
} from "../_names.ts";
import type { Opening, Source } from "../input/_source.ts";
import type { OpenElement, TreeBuilder } from "../input/_tree_builder.ts";
import type {
  XmlAttribute,
  XmlDeclaration,
  XmlDoctype,
  XmlProcessingInstruction,
} from "../nodes/tree.ts";
import type { Settings } from "../options.ts";
import { type Entity, OR_LENIENT, Scanner } from "./_scanner.ts";

export type Phase = "prolog" | "subset" | "content" | "misc" | "done";

/** All that the grammar knows between two tokens. No rule keeps anything on the call stack. */
export class State implements BindingsOwner {
  readonly settings: Settings;
  readonly scanner: Scanner;
  readonly builder: TreeBuilder;
  readonly bindings: Bindings = new Bindings(this);
  phase: Phase = "prolog";
  /** The input is what is left of a stream after an earlier document. */
  continued = false;
  /** The input may end before any document has begun. */
  optional = false;
  /** Whether an XML declaration could still come. */
  awaitsDeclaration = true;
  /** Whether `lenient` has let white space come first. */
  beganWithSpace = false;
  /** What decodes the input, if it waits to be told the declared encoding. */
  decoder: { follow(encoding: string, pos: number): void } | undefined = undefined;
  /** The label of the encoding that the input is decoded from, or `undefined` for a string. */
  encoding: string | undefined = undefined;
  declaration: XmlDeclaration | undefined = undefined;
  doctype: XmlDoctype | undefined = undefined;
  doctypeStart = 0;
  subsetStart = 0;
  dtd: Dtd | undefined = undefined;
  section: OpenSection | undefined = undefined;
  /** The first `depth` are open. */
  readonly elements: OpenElement[] = [];
  depth = 0;
  /** The attributes of the tag being read, with their names and starts beside them. */
  readonly attributes: XmlAttribute[] = [];
  readonly attributeNames: Name[] = [];
  readonly attributeStarts: number[] = [];

  constructor(settings: Settings, source: Source, builder: TreeBuilder) {
    this.settings = settings;
    this.scanner = new Scanner(source, settings);
    this.builder = builder;
  }

  undeclared(name: Name, attribute: number): string {
    const { scanner } = this;
    const index = this.attributeStarts[attribute] ?? this.elements[this.depth - 1]!.start;
    const [fault, advice] = describeUndeclaredPrefix(name);
    if (scanner.mends === undefined) scanner.failAtIndex(`${fault}: ${advice}${OR_LENIENT}`, index);
    else scanner.mends.report(`${fault}: left in no namespace`, index);
    return placeholderFor(name.prefix);
  }
}

/** A comment, instruction or CDATA section whose end has not come. */
export interface OpenSection extends Opening {
  kind: "comment" | "processing instruction" | "CDATA section";
  target: string;
  /** What has been read of it, or `undefined` if nobody wants it. */
  text: string | undefined;
}

export interface ExternalId {
  publicId?: string | undefined;
  systemId?: string | undefined;
}

export interface AttributeDefinition {
  name: string;
  type: string;
  defaultValue: string | undefined;
}

/** What the DTD changes about the attributes of one element type. */
export interface AttributeRules {
  /** Those of any type but CDATA, whose spaces are trimmed and collapsed. */
  tokenized: Set<string>;
  defaults: { name: string; value: string }[];
}

/** What the internal subset declares. The first declaration of anything is the one that binds. */
export class Dtd {
  readonly generalEntities = new Map<string, Entity>();
  readonly parameterEntities = new Map<string, Entity>();
  /** By element name. An element whose attributes need nothing has no entry. */
  readonly #attributeRules = new Map<string, AttributeRules>();
  readonly notations = new Map<string, ExternalId>();
  readonly instructions: XmlProcessingInstruction[] = [];
  readonly standalone: boolean;
  /** There is an external subset or a parameter entity reference. */
  hasIndirectParts = false;
  /** A parameter entity was not read. It could have overridden what follows (section 5.1). */
  hasGap = false;
  /** Some attribute value has had a reference to an entity that is not read. */
  hasUnreadInValues = false;
  /** For each element name that has one, its attribute of type ID. */
  readonly idAttributes = new Map<string, string>();
  readonly #definedAttributes = new Map<string, Set<string>>();

  constructor(standalone: boolean) {
    this.standalone = standalone;
  }

  /** Whether a reference to an undeclared entity is well-formed (section 4.1, Entity Declared). */
  get allowsUndeclared(): boolean {
    return this.hasIndirectParts && !this.standalone;
  }

  /** Whether entity and attribute declarations still take effect. */
  get binding(): boolean {
    return !this.hasGap || this.standalone;
  }

  /** Whether a reference in content is sure to be well-formed, wherever it stands. */
  mayReferTo(name: string): boolean {
    const entity = this.generalEntities.get(name);
    if (entity === undefined) return this.allowsUndeclared;
    if (entity.unparsed || (entity.indirect && this.standalone)) return false;
    return entity.text === undefined || entity.plain;
  }

  rulesFor(element: string): AttributeRules | undefined {
    return this.#attributeRules.size === 0 ? undefined : this.#attributeRules.get(element);
  }

  defineAttribute(element: string, { name, type, defaultValue }: AttributeDefinition): void {
    const defined = this.#definedAttributes.get(element) ?? new Set<string>();
    if (!this.binding || defined.has(name)) return;
    this.#definedAttributes.set(element, defined.add(name));
    if (type === "ID" && !this.idAttributes.has(element)) this.idAttributes.set(element, name);
    const tokenized = type !== "CDATA";
    if (!tokenized && defaultValue === undefined) return;
    const rules = this.#attributeRules.get(element) ?? { tokenized: new Set(), defaults: [] };
    this.#attributeRules.set(element, rules);
    if (tokenized) rules.tokenized.add(name);
    if (defaultValue === undefined) return;
    rules.defaults.push({ name, value: tokenized ? collapseSpaces(defaultValue) : defaultValue });
  }
}

/** The further normalisation of a tokenized attribute (section 3.3.3). */
export function collapseSpaces(value: string): string {
  return value.includes(" ") ? value.split(" ").filter((token) => token !== "").join(" ") : value;
}

/** A reference, or a construct inside which `&` means nothing. */
const REFERENCE = /<!--.*?(?:-->|$)|<!\[CDATA\[.*?(?:\]\]>|$)|<\?.*?(?:\?>|$)|&([^#&;<][^&;<]*);/gs;

/**
 * How many characters expanding `root` would take in, found without expanding it. This lets a
 * "billion laughs" be refused before it has cost anything.
 */
export function expandedSize(root: Entity, entities: ReadonlyMap<string, Entity>): number {
  if (root.size !== undefined) return root.size;
  const path = [begin(root)];
  while (path.length > 0) {
    const current = path.at(-1)!;
    const match = current.references.next();
    if (match.done) {
      current.entity.size = current.size;
      path.pop();
      if (path.length > 0) path.at(-1)!.size += current.size;
      continue;
    }
    const inner = entities.get(match.value[1] ?? "");
    if (inner?.size !== undefined) current.size += inner.size;
    else if (inner !== undefined) path.push(begin(inner));
  }
  return root.size!;
}

function begin(entity: Entity) {
  const { text = "" } = entity;
  // A loop counts as nothing here; the expansion itself reports it.
  entity.size = 0;
  return { entity, size: text.length, references: text.matchAll(REFERENCE) };
}
