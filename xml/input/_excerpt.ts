import type { XmlPosition } from "../location.ts";
import type { Locator } from "../nodes/_origin.ts";
import type { Cursor } from "./_cursor.ts";
import type { Piece } from "./_piece.ts";
import type { Settings } from "./_settings.ts";
import { Source } from "./_source.ts";

/** A copy of the input of one element. It becomes a whole `Source` only if it is ever asked. */
export class Excerpt implements Locator {
  readonly #settings: Settings;
  #start: Cursor | undefined;
  #pieces: Piece[] | undefined;
  #source: Source | undefined;

  constructor(settings: Settings) {
    this.#settings = settings;
  }

  get namespaces(): boolean {
    return this.#settings.namespaces;
  }

  /** Copies what `source` holds before `end`. */
  fill(source: Source, end: number): void {
    this.#start = source.cursorAtStart();
    this.#pieces = source.copy(end);
  }

  locate(index: number): XmlPosition {
    if (this.#source === undefined) {
      this.#source = new Source(this.#settings, this.#start);
      for (const piece of this.#pieces!) this.#source.append(piece);
    }
    return this.#source.locate(index);
  }
}
