/** A name by what it means, whatever prefix the document chose. */
export interface XmlExpandedName {
  /** The namespace. `undefined`, `null` and `""` all mean no namespace. */
  namespace?: string | null | undefined;
  /** The part after the prefix. */
  localName: string;
}

/**
 * A name to look for. A string is compared with the name as written, so `"b"` finds `<b>` with or
 * without a default namespace, and `"d:v"` finds `<d:v>`.
 */
export type XmlName = string | XmlExpandedName;
