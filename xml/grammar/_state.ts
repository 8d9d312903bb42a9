// What the grammar remembers between two tokens.
import { Bindings, type Name } from "../_names.ts";
import type { XmlPosition } from "../errors.ts";
import type { Source } from "../input/_source.ts";
import type { TreeBuilder } from "../input/_tree_builder.ts";
import type { XmlAttribute, XmlDeclaration, XmlDoctype, XmlElement } from "../nodes/tree.ts";
import type { Settings } from "../options.ts";
import type { Dtd } from "./_dtd.ts";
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

/** The start of something that has yet to be closed, which a later error may have to point to. */
export interface Opening {
  start: number;
  /** The position of `start`, worked out before the source let go of that part. */
  pinned: XmlPosition | undefined;
}

/** An element whose end tag has not come. One object serves all the elements at its depth. */
export interface OpenElement extends Opening {
  name: Name;
  /** It gets its content when it closes. */
  node: XmlElement;
  /** The scope to go back to at its end. */
  bindingsMark: number;
  /** An element must end in the entity in which it began. */
  entityDepth: number;
  /** Where the builder keeps its content. */
  firstNode: number;
}

/** A comment, instruction or CDATA section whose end has not come. */
export interface OpenSection extends Opening {
  kind: "comment" | "processing instruction" | "CDATA section";
  target: string;
  /** What has been read of it, or `undefined` if nobody wants it. */
  text: string | undefined;
}

/** `"line 3, column 7"`. */
export function describeOpening({ start, pinned }: Opening, source: Source): string {
  const { line, column } = pinned ?? source.locate(start);
  return `line ${line}, column ${column}`;
}
