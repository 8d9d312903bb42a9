import type { Name } from "../_name.ts";
import type { Source } from "../input/_source.ts";
import type { XmlPosition } from "../location.ts";
import type { XmlAttribute } from "../nodes/xml_attribute.ts";

/** The start of something that has yet to be closed, which a later error may have to point to. */
export interface Opening {
  start: number;
  /** The position of `start`, worked out before the source let go of that part. */
  pinned: XmlPosition | undefined;
}

/** An element whose end tag has not come. One object serves all the elements at its depth. */
export interface OpenElement extends Opening {
  name: Name;
  attributes: XmlAttribute[];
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
