/**
 * `items.slice(start, end)`, with the usual short lengths spelt out to save the call.
 *
 * No array literal may be used here. V8 sees that a literal's arrays live long and makes them in
 * the old generation, from where they keep whole dropped trees alive: parsing takes twice as long.
 */
export function exactCopy<T>(items: readonly T[], start: number, end: number): T[] {
  switch (end - start) {
    case 0:
      return list();
    case 1:
      return list(items[start]!);
    case 2:
      return list(items[start]!, items[start + 1]!);
    case 3:
      return list(items[start]!, items[start + 1]!, items[start + 2]!);
    default:
      return items.slice(start, end);
  }
}

function list<T>(...items: T[]): T[] {
  return items;
}
