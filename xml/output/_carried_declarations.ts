import { Bindings, declarationOf, prefixDeclaredBy } from "../_bindings.ts";
import { prefixOf } from "../nodes/_lookup.ts";
import { walk } from "../nodes/_walk.ts";
import { XmlAttribute } from "../nodes/xml_attribute.ts";
import { homeOf, XmlElement } from "../nodes/xml_element.ts";

/** A value such as that of `xsi:type="d:Price"`, which may lean on a prefix too. */
const QUALIFIED_VALUE = /^([^\s:/]+):[^\s:/]+$/;

/**
 * The declarations that `root` needs, away from the ancestors that it inherits namespaces from, to
 * mean the same where `bindings` are in scope.
 */
export function carriedDeclarations(root: XmlElement, bindings: Bindings): XmlAttribute[] {
  const home = homeOf(root)!;
  const declarations: XmlAttribute[] = [];
  for (const prefix of freePrefixes(root)) {
    const namespace = home.lookupNamespace(prefix) ?? "";
    // No namespace can only be declared for the empty prefix, with `xmlns=""`.
    if (prefix === "xmlns" || (prefix !== "" && namespace === "")) continue;
    if (namespace === (bindings.get(prefix) ?? "")) continue;
    declarations.push(new XmlAttribute(declarationOf(prefix), namespace));
  }
  return declarations;
}

/** The prefixes that a subtree uses where it has not declared them itself. */
function freePrefixes(root: XmlElement): Set<string> {
  const free = new Set<string>();
  const inner = new Bindings();
  /** The scope in which the elements at each depth begin. */
  const marks = [0];
  const use = (prefix: string | undefined) => {
    if (prefix !== undefined && inner.get(prefix) === undefined) free.add(prefix);
  };
  const visit = (element: XmlElement, depth: number) => {
    inner.restore(marks[depth]!);
    for (const { name, value } of element.attributes) {
      const prefix = prefixDeclaredBy(name);
      if (prefix !== undefined) inner.declare(prefix, value);
    }
    marks[depth + 1] = inner.mark;
    use(prefixOf(element.name));
    for (const { name, value } of element.attributes) {
      if (prefixDeclaredBy(name) !== undefined) continue;
      use(prefixOf(name) || undefined);
      use(QUALIFIED_VALUE.exec(value)?.[1]);
    }
  };

  visit(root, 0);
  walk(root, (node, parent, depth) => {
    // An element from yet another place carries its own.
    if (!(node instanceof XmlElement) || (homeOf(node) ?? parent) !== parent) return "skip";
    visit(node, depth);
    return "enter";
  });
  return free;
}
