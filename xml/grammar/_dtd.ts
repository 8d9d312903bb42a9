import type { XmlProcessingInstruction } from "../nodes/xml_processing_instruction.ts";
import type { Entity } from "./_entity.ts";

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
