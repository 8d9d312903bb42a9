import type { XmlAttribute } from "../nodes/xml_attribute.ts";
import type { XmlContent } from "../nodes/xml_element.ts";
import type { Settings } from "./_settings.ts";

/** Applies `collapseWhitespace` and `ignoreWhitespace`, except under `xml:space="preserve"`. */
export class WhitespaceFilter {
  readonly #collapse: boolean;
  readonly #ignore: boolean;
  readonly #outer: { preserved: boolean; hasText: boolean }[] = [];
  #current = { preserved: false, hasText: false };
  #afterLiteralSpace = false;

  constructor({ collapseWhitespace, ignoreWhitespace }: Settings) {
    this.#collapse = collapseWhitespace;
    this.#ignore = ignoreWhitespace;
  }

  open(attributes: readonly XmlAttribute[]): void {
    const space = attributes.find(({ name }) => name === "xml:space")?.value;
    const preserved = space === "preserve" || (space !== "default" && this.#current.preserved);
    this.#outer.push(this.#current);
    this.#current = { preserved, hasText: false };
  }

  /** Returns what is kept of the element's content. */
  close(content: XmlContent[]): XmlContent[] {
    const { preserved, hasText } = this.#current;
    this.#current = this.#outer.pop()!;
    if (!this.#ignore || preserved || hasText) return content;
    // `filter` leaves spare room in its array, which the copy does not have.
    return content.filter(({ type }) => type !== "text").slice();
  }

  /** Returns what is kept of literal text. `joined` says that it continues earlier text. */
  literal(text: string, joined: boolean): string {
    const current = this.#current;
    if (this.#ignore) current.hasText ||= /[^ \t\r\n]/.test(text);
    if (!this.#collapse || current.preserved) return text;
    const collapsed = text.replace(/[ \t\r\n]{2,}|[\t\r\n]/g, " ");
    const sameRun = joined && this.#afterLiteralSpace && collapsed.startsWith(" ");
    this.#afterLiteralSpace = collapsed.endsWith(" ");
    return sameRun ? collapsed.slice(1) : collapsed;
  }

  /** Notes a reference or a CDATA section: even white space is meant when it is written so. */
  escaped(): void {
    this.#current.hasText = true;
    this.#afterLiteralSpace = false;
  }
}
