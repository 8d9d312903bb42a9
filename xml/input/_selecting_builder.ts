import { prefixDeclaredBy } from "../_bindings.ts";
import { keepShapes } from "../_keep_shapes.ts";
import { detach } from "../_strings.ts";
import type { OpenElement, Opening } from "../grammar/_opening.ts";
import { Origins } from "../nodes/_origin.ts";
import { XmlAttribute } from "../nodes/xml_attribute.ts";
import { setHome, XmlElement } from "../nodes/xml_element.ts";
import type { XmlName } from "../nodes/xml_name.ts";
import { Excerpt } from "./_excerpt.ts";
import { type Settings, settingsFrom } from "./_settings.ts";
import { Source } from "./_source.ts";
import { type Surroundings, TreeBuilder } from "./_tree_builder.ts";

/**
 * Builds only the elements of one name, and lets the rest of the input go. Each outermost match
 * gets its own copy of its strings and of its source, so keeping it keeps no chunk alive.
 */
export class SelectingBuilder extends TreeBuilder {
  readonly #settings: Settings;
  readonly #source: Source;
  readonly #name: XmlName;
  /** The source of the next outermost match, or of the open one. */
  #excerpt: Excerpt;
  /** In the order of their start tags. Those inside the open outermost match are not ready. */
  #matches: (XmlElement | undefined)[] = [];
  #ready = 0;
  readonly #openMatches: { element: OpenElement; slot: number }[] = [];
  /** For each open element outside a match, a stand-in that holds the declarations in scope. */
  readonly #scopes: (XmlElement | undefined)[] = [];

  constructor(settings: Settings, source: Source, name: XmlName) {
    const excerpt = new Excerpt(settings);
    super(settings, excerpt);
    this.#excerpt = excerpt;
    this.keeping = false;
    this.#settings = settings;
    this.#source = source;
    this.#name = name;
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
      for (const attribute of element.attributes) attribute.value = detach(attribute.value);
    } else {
      const declares = surroundings.bindings.mark > element.bindingsMark;
      const outer = this.#scopes.at(-1);
      this.#scopes.push(declares ? scopeOf(element, outer) : outer);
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
    const wanted = this.#name;
    if (typeof wanted === "string") return name.text === wanted;
    if (!this.#settings.namespaces) return name.text === wanted.localName && !wanted.namespace;
    return name.localName === wanted.localName &&
      (bindings.get(name.prefix) ?? "") === (wanted.namespace ?? "");
  }

  #finish(match: XmlElement, end: number): void {
    setHome(match, this.#scopes.at(-1));
    this.#excerpt.fill(this.#source, end);
    this.#excerpt = new Excerpt(this.#settings);
    this.origins = new Origins(this.#excerpt, this.#source.start);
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

function scopeOf({ name, attributes }: OpenElement, outer: XmlElement | undefined): XmlElement {
  const declarations = attributes
    .filter((attribute) => prefixDeclaredBy(attribute.name) !== undefined)
    .map((attribute) => new XmlAttribute(attribute.name, detach(attribute.value)));
  const scope = new XmlElement(name.text, declarations);
  setHome(scope, outer);
  return scope;
}

keepShapes(new SelectingBuilder(settingsFrom({}), new Source(settingsFrom({})), ""));
