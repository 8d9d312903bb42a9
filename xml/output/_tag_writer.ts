import { show, wrongArgument } from "../_arguments.ts";
import { Bindings } from "../_bindings.ts";
import { CODES } from "../_characters.ts";
import { encodeMarkup } from "../_markup.ts";
import { beginTag, type Name, nameFor } from "../_name.ts";
import type { XmlAttribute } from "../nodes/xml_attribute.ts";
import { homeOf, type XmlElement } from "../nodes/xml_element.ts";
import { carriedDeclarations } from "./_carried_declarations.ts";
import { IN_ATTRIBUTE } from "./_escapes.ts";
import type { Output } from "./_output.ts";

const { QUOTE } = CODES;

/** Writes start and end tags, and keeps their names and namespaces right. */
export class TagWriter {
  readonly bindings = new Bindings();
  readonly #output: Output;
  readonly #namespaces: boolean;
  readonly #attributeNames: Name[] = [];

  constructor(output: Output, namespaces: boolean) {
    this.#output = output;
    this.#namespaces = namespaces;
  }

  /** Writes a start tag up to its `>`, and returns the name for the end tag. */
  start(element: XmlElement, parent: XmlElement | undefined): Name {
    const output = this.#output;
    let { attributes } = element;
    const tag = beginTag();
    const name = checkedName("an element's name", element.name);
    const home = homeOf(element);
    if (home !== parent && home !== undefined && this.#namespaces) {
      attributes = carriedDeclarations(element, this.bindings).concat(attributes);
    }
    output.markup(name.startMarkup ??= encodeMarkup(`<${name.text}`));
    let namespaced = name.kind !== "plain";
    for (let i = 0; i < attributes.length; i++) {
      const attributeName = this.#attributeNames[i] = this.#attribute(attributes[i]!, tag);
      if (attributeName.kind !== "plain") namespaced = true;
    }
    if (namespaced && this.#namespaces) {
      const fault = this.bindings.enter(name, this.#attributeNames, attributes);
      if (fault !== undefined) throw new TypeError(fault.message);
    }
    return name;
  }

  end(name: Name): void {
    this.#output.markup(name.endMarkup ??= encodeMarkup(`</${name.text}>`));
  }

  #attribute(attribute: XmlAttribute, tag: number): Name {
    const output = this.#output;
    const name = checkedName("an attribute's name", attribute?.name);
    if (name.lastTag === tag) throw new TypeError(`Attribute ${show(name.text)} is repeated`);
    name.lastTag = tag;
    output.markup(name.attributeMarkup ??= encodeMarkup(` ${name.text}="`));
    output.text(attribute.value, IN_ATTRIBUTE, "an attribute's value");
    output.byte(QUOTE);
    return name;
  }
}

function checkedName(what: string, text: string): Name {
  const name = typeof text === "string" ? nameFor(text) : undefined;
  if (name === undefined || !name.valid) throw wrongArgument(what, "an XML name", text);
  return name;
}
