// What a DTD has declared: entities, and rules for attributes.
import type { XmlProcessingInstruction } from "../nodes/tree.ts";

export interface ExternalId {
  publicId?: string | undefined;
  systemId?: string | undefined;
}

export interface AttributeDefinition {
  name: string;
  /** Of any type but CDATA, so that its spaces are trimmed and collapsed. */
  tokenized: boolean;
  defaultValue: string | undefined;
}

/** What the DTD changes about the attributes of one element type. */
export interface AttributeRules {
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

  defineAttribute(element: string, { name, tokenized, defaultValue }: AttributeDefinition): void {
    const defined = this.#definedAttributes.get(element) ?? new Set<string>();
    if (!this.binding || defined.has(name)) return;
    this.#definedAttributes.set(element, defined.add(name));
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
