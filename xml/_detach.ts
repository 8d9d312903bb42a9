/** V8 copies shorter slices; from this length on, a slice is a view of the whole string. */
const SHORTEST_VIEW = 13;

/** An equal string that does not keep alive the larger one it may have been cut from. */
export function detach(text: string): string {
  return text.length < SHORTEST_VIEW ? text : [text.slice(0, 1), text.slice(1)].join("");
}
