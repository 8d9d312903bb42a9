interface Difference {
  reason: string;
  /** The complaint of whichever refuses. */
  message: RegExp;
  /** What the document must also have, so that the entry hides nothing else. */
  text?: RegExp;
}

const ONLY_LIBXML2_REFUSES: Difference[] = [
  {
    reason: "libxml2 checks that a namespace is a URI, which a reader need not (Namespaces, 8)",
    message: /^xmlns.*is not a valid URI/s,
  },
  {
    reason: "libxml2 checks system identifiers, whose faults are not fatal (XML, 4.2.2)",
    message: /^(Fragment not allowed|Can't resolve URI|Invalid URI)/,
  },
  {
    reason: "libxml2 applies declarations that follow an unread parameter entity (XML, 5.1)",
    message: /^Entity '.*' not defined/,
    text: /%[^\s;]+;.*<!(ENTITY|ATTLIST)/s,
  },
];

const ONLY_PLINTH_REFUSES: Difference[] = [
  {
    reason: "libxml2 allows a colon in a use of an entity or a notation (Namespaces, 7)",
    message: /^Expected .* without a colon/,
  },
  {
    reason: "libxml2 allows NDATA without a name (XML, production 76)",
    message: /^Expected a notation name, found/,
    text: /NDATA\s+>/,
  },
  {
    reason: "libxml2 allows a parameter entity inside a value in the internal subset (XML, 2.8)",
    message: /^The internal subset allows parameter entities only between/,
    text: /%[^\s;]+;/,
  },
  {
    reason: 'libxml2 misses "]]>" in an entity that an attribute has used first (XML, 4.3.2)',
    message: /^Found "]]>" outside a CDATA section.*, in &/,
  },
  {
    reason: "libxml2 knows more names for encodings than TextDecoder",
    message: /^The declared encoding .* is not one that TextDecoder knows/,
  },
  {
    reason: 'libxml2 allows version "1." (XML, production 26)',
    message: /^Expected "1.0" for version, found "1\."/,
  },
  {
    reason: "libxml2 allows any colon in an attribute with a default (Namespaces, 5)",
    message: /^Expected "name" or "prefix:name"/,
    text: /<!ATTLIST[^<]*:/,
  },
];

/** Why the two readers disagree, if it is one of the places where libxml2 leaves the standard. */
export function knownDifference(
  document: string,
  ours: string | undefined,
  theirs: string | undefined,
): string | undefined {
  return (ours === undefined ? ONLY_LIBXML2_REFUSES : ONLY_PLINTH_REFUSES)
    .find(({ message, text }) => message.test(ours ?? theirs) && (text?.test(document) ?? true))
    ?.reason;
}
