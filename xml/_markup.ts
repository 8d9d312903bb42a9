/** Markup that is written often, in UTF-8 and ready to be copied four bytes at a time. */
export interface Markup {
  readonly words: readonly number[];
  /** In bytes. The last word may have up to three more. */
  readonly length: number;
}

export function encodeMarkup(text: string): Markup {
  const bytes = new TextEncoder().encode(text);
  const words = new Array<number>(Math.ceil(bytes.length / 4)).fill(0);
  for (let i = 0; i < bytes.length; i++) words[i >> 2]! |= bytes[i]! << 8 * (i & 3);
  return { words, length: bytes.length };
}
