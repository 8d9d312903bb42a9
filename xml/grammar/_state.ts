import { Bindings } from "../_bindings.ts";
import type { Name } from "../_name.ts";
import type { Settings } from "../input/_settings.ts";
import type { Source } from "../input/_source.ts";
import type { TreeBuilder } from "../input/_tree_builder.ts";
import type { XmlAttribute } from "../nodes/xml_attribute.ts";
import type { XmlDoctype } from "../nodes/xml_doctype.ts";
import type { XmlDeclaration } from "../nodes/xml_document.ts";
import type { Dtd } from "./_dtd.ts";
import type { OpenElement, OpenSection } from "./_opening.ts";
import { Scanner } from "./_scanner.ts";

export type Phase = "prolog" | "subset" | "content" | "misc" | "done";

/** All that the grammar knows between two tokens. No rule keeps anything on the call stack. */
export class State {
  readonly settings: Settings;
  readonly scanner: Scanner;
  readonly builder: TreeBuilder;
  readonly bindings = new Bindings();
  phase: Phase = "prolog";
  /** The input is what is left of a stream after an earlier document. */
  continued = false;
  /** The input may end before any document has begun. */
  optional = false;
  /** Whether an XML declaration could still come. */
  awaitsDeclaration = true;
  /** Told the declared encoding. Returns why the input cannot be in it, if it cannot. */
  onEncoding: ((label: string) => string | undefined) | undefined = undefined;
  declaration: XmlDeclaration | undefined = undefined;
  doctype: XmlDoctype | undefined = undefined;
  doctypeStart = 0;
  subsetStart = 0;
  dtd: Dtd | undefined = undefined;
  section: OpenSection | undefined = undefined;
  /** The first `depth` are open. */
  readonly elements: OpenElement[] = [];
  depth = 0;
  /** The attributes of the tag being read, with their names and starts beside them. */
  readonly attributes: XmlAttribute[] = [];
  readonly attributeNames: Name[] = [];
  readonly attributeStarts: number[] = [];

  constructor(settings: Settings, source: Source, builder: TreeBuilder) {
    this.settings = settings;
    this.scanner = new Scanner(source, settings.limits);
    this.builder = builder;
  }
}
