// Writes the nodes that hold no others, and refuses what would not read back equal.
import { show, wrongArgument } from "../_arguments.ts";
import { isCharacter, isName } from "../_characters.ts";
import type { XmlComment } from "../nodes/xml_comment.ts";
import type { XmlProcessingInstruction } from "../nodes/xml_processing_instruction.ts";
import type { XmlText } from "../nodes/xml_text.ts";
import { IN_TEXT, VERBATIM } from "./_escapes.ts";
import { type Output, refuse } from "./_output.ts";

const PREDEFINED: Readonly<Record<string, string>> = {
  "&": "&amp;",
  "<": "&lt;",
  ">": "&gt;",
  '"': "&quot;",
  "'": "&apos;",
};

export function writeText(output: Output, { text, writeMode }: XmlText): void {
  if (writeMode === "default") return output.text(text, IN_TEXT, "text");
  if (typeof text !== "string") throw wrongArgument("text", "a string", text);
  if (writeMode === "cdata") return writeCdata(output, text);
  if (writeMode !== "entity") {
    throw wrongArgument("writeMode", '"default", "cdata" or "entity"', writeMode);
  }
  for (const character of text) {
    const point = character.codePointAt(0)!;
    if (!isCharacter(point)) refuse(point, "text");
    output.text(PREDEFINED[character] ?? `&#${point};`);
  }
}

/** A section cannot hold its own terminator or a CR, so it is broken off around them. */
function writeCdata(output: Output, text: string): void {
  const body = text.replaceAll("]]>", "]]]]><![CDATA[>").replaceAll("\r", "]]>&#13;<![CDATA[");
  output.text(`<![CDATA[${body}]]>`, VERBATIM, "text");
}

export function writeComment(output: Output, { text }: XmlComment): void {
  checkVerbatim("a comment", text);
  if (text.includes("--") || text.endsWith("-")) {
    throw new TypeError(`A comment cannot hold "--" or end with "-", got ${show(text)}`);
  }
  output.text(`<!--${text}-->`, VERBATIM, "a comment");
}

export function writeInstruction(
  output: Output,
  { target, instruction }: XmlProcessingInstruction,
  namespaces: boolean,
): void {
  checkColonFreeName("an instruction's target", target, namespaces);
  if (target.toLowerCase() === "xml") {
    throw new TypeError(`The target ${show(target)} is reserved: use the document's declaration`);
  }
  checkVerbatim("an instruction", instruction);
  if (/\?>|^[ \t\n]/.test(instruction)) {
    throw new TypeError(
      `An instruction cannot hold "?>" or begin with white space, got ${show(instruction)}`,
    );
  }
  output.text(`<?${target}${instruction && " "}${instruction}?>`, VERBATIM, "an instruction");
}

export function checkColonFreeName(what: string, name: string, namespaces: boolean): void {
  if (typeof name !== "string" || !isName(name)) throw wrongArgument(what, "an XML name", name);
  if (namespaces && name.includes(":")) throw wrongArgument(what, "a name without a colon", name);
}

/** Where references mean nothing, a CR would be read back as a line feed. */
export function checkVerbatim(what: string, text: string): void {
  if (typeof text !== "string") throw wrongArgument(what, "a string", text);
  if (text.includes("\r")) {
    throw new TypeError(`XML cannot hold a carriage return in ${what}: use "\\n" to end lines`);
  }
}
