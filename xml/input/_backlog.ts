import { CODES } from "../_characters.ts";
import { codeAt } from "../_strings.ts";

const { APOSTROPHE, GREATER_THAN, OPEN_BRACKET, QUOTE } = CODES;

/** A token shorter than this is simply read again whenever more arrives. */
const SHORT_TOKEN = 64;

/**
 * An unfinished token and what has arrived since. Reading a long one again for every small chunk
 * would take quadratic time, so that waits until its end may have come or its size has doubled.
 */
export class Backlog {
  #parts: string[] = [];
  #length = 0;
  #retryAt = 0;
  /** In a tag or a declaration, a `>` between quotes ends nothing. */
  #heedsQuotes = false;
  #quote = 0;

  get length(): number {
    return this.#length;
  }

  /** Begins again with the text that the grammar could not finish. */
  hold(text: string): void {
    this.#parts = text === "" ? [] : [text];
    this.#length = text.length;
    this.#retryAt = text.length < SHORT_TOKEN ? 0 : 2 * text.length;
    if (this.#retryAt === 0) return;
    this.#heedsQuotes = text[0] === "<" && text[1] !== "?";
    this.#quote = 0;
    this.#mayEndIn(text);
  }

  /** Adds text, and tells whether the token is worth another try. */
  add(text: string): boolean {
    this.#parts.push(text);
    this.#length += text.length;
    return this.#length >= this.#retryAt || this.#mayEndIn(text);
  }

  /** All the text as one flat string, which is faster to scan than a concatenation. */
  join(): string {
    return this.#parts.length === 1 ? this.#parts[0]! : this.#parts.join("");
  }

  #mayEndIn(text: string): boolean {
    if (!this.#heedsQuotes) return text.includes(">");
    for (let i = 0; i < text.length; i++) {
      const code = codeAt(text, i);
      if (this.#quote !== 0) {
        if (code === this.#quote) this.#quote = 0;
      } else if (code === QUOTE || code === APOSTROPHE) this.#quote = code;
      else if (code === GREATER_THAN || code === OPEN_BRACKET) return true;
    }
    return false;
  }
}
