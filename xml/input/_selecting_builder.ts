import { type Bindings, type Name, placeholderFor, prefixDeclaredBy } from "../_names.ts";
import { detach } from "../_v8.ts";
import { setLineage, type XmlExpandedName, type XmlName } from "../nodes/_lookup.ts";
import { Origins } from "../nodes/_origin.ts";
import { XmlAttribute, XmlElement } from "../nodes/tree.ts";
import type { Settings } from "../options.ts";
import { Excerpt, type Opening, type Source } from "./_source.ts";
import { type OpenElement, type Surroundings, TreeBuilder } from "./_tree_builder.ts";

/**
 * Builds only the elements of the given names, and lets the rest of the input go. Each outermost
 * match gets its own copy of its strings and of its source, so keeping it keeps no chunk alive.
 */
export class SelectingBuilder extends TreeBuilder {
  /** Told of each outermost match while the source still holds its text. */
  onMatch: ((match: XmlElement) => void) | undefined = undefined;
  readonly #settings: Settings;
  readonly #source: Source;
  readonly #names: readonly XmlName[];
  /** The source of the next outermost match, or of the open one. */
  #excerpt: Excerpt;
  /** In the order of their start tags. Those inside the open outermost match are not ready. */
  #matches: (XmlElement | undefined)[] = [];
  #ready = 0;
  readonly #openMatches: { element: OpenElement; slot: number }[] = [];
  /** For each open element outside a match, a stand-in that holds what a match inherits. */
  readonly #scopes: (XmlElement | undefined)[] = [];

  constructor(settings: Settings, source: Source, names: readonly XmlName[]) {
    const excerpt = new Excerpt(settings);
    super(settings, excerpt);
    this.#excerpt = excerpt;
    this.keeping = false;
    this.#settings = settings;
    this.#source = source;
    this.#names = names;
  }

  takeFinished(): XmlElement[] {
    if (this.#ready === 0) return [];
    const matches = this.#matches;
    this.#matches = matches.splice(this.#ready);
    for (const open of this.#openMatches) open.slot -= this.#ready;
    this.#ready = 0;
    return matches as XmlElement[];
  }

  override open(element: OpenElement, surroundings: Surroundings): void {
    super.open(element, surroundings);
    if (this.#isMatch(element, surroundings)) {
      if (!this.keeping) {
        this.#release(element.start, surroundings.elements, surroundings.depth - 1);
      }
      this.keeping = true;
      this.#openMatches.push({ element, slot: this.#matches.push(undefined) - 1 });
    }
    if (this.keeping) {
      for (const attribute of element.node.attributes) attribute.value = detach(attribute.value);
    } else {
      const outer = this.#scopes.at(-1);
      const { node } = element;
      this.#scopes.push(node.attributes.some(isInherited) ? scopeOf(node, outer) : outer);
    }
  }

  override close(
    element: OpenElement,
    end: number,
    surroundings: Surroundings,
  ): XmlElement | undefined {
    const node = super.close(element, end, surroundings);
    if (node === undefined) this.#scopes.pop();
    else if (this.#openMatches.at(-1)!.element === element) {
      this.#matches[this.#openMatches.pop()!.slot] = node;
      if (this.#openMatches.length === 0) this.#finish(node, end);
    }
    return node;
  }

  /** Lets go of the input before `index`, unless a match is open. */
  releaseBefore(index: number, { elements, depth }: Surroundings, section?: Opening): void {
    if (this.keeping) return;
    if (section !== undefined) {
      this.#release(section.start, elements, depth);
      section.pinned ??= this.#source.locate(section.start);
    }
    this.#release(index, elements, depth);
  }

  protected override own(text: string): string {
    return detach(text);
  }

  #isMatch({ name }: OpenElement, { bindings }: Surroundings): boolean {
    for (const wanted of this.#names) {
      if (typeof wanted === "string" ? name.text === wanted : this.#means(name, wanted, bindings)) {
        return true;
      }
    }
    return false;
  }

  #means(name: Name, { namespace, localName }: XmlExpandedName, bindings: Bindings): boolean {
    if (!this.#settings.namespaces) return name.text === localName && !namespace;
    if (name.localName !== localName) return false;
    const bound = bindings.get(name.prefix) ?? "";
    return bound === (namespace ?? "") || (!namespace && bound === placeholderFor(name.prefix));
  }

  #finish(match: XmlElement, end: number): void {
    setLineage(match, undefined, this.#scopes.at(-1));
    this.#excerpt.fill(this.#source, end);
    this.onMatch?.(match);
    this.#excerpt = new Excerpt(this.#settings);
    this.origins = new Origins(this.#excerpt);
    this.keeping = false;
    this.dropTopLevel();
    this.#ready = this.#matches.length;
  }

  /** First pins the open elements, since an error about an end tag says where its start tag is. */
  #release(index: number, elements: readonly Opening[], depth: number): void {
    let first = depth;
    while (first > 0 && elements[first - 1]!.pinned === undefined) first--;
    for (let i = first; i < depth; i++) {
      const element = elements[i]!;
      this.#source.release(element.start);
      element.pinned = this.#source.locate(element.start);
    }
    this.#source.release(index);
  }
}

function isInherited({ name }: XmlAttribute): boolean {
  return name === "xml:space" || prefixDeclaredBy(name) !== undefined;
}

function scopeOf({ name, attributes }: XmlElement, outer: XmlElement | undefined): XmlElement {
  const inherited = attributes.filter(isInherited)
    .map((attribute) => new XmlAttribute(attribute.name, detach(attribute.value)));
  const scope = new XmlElement(name, inherited);
  setLineage(scope, undefined, outer);
  return scope;
}
