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
