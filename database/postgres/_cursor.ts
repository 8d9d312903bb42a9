import type { SessionCursor, SessionResult } from "../connector.ts";
import type { WireRequest } from "./_wire.ts";
import { bufferedCursor } from "../values/_rows.ts";

/** The part of a session that its cursors use. */
export interface CursorSession {
  /** Runs a statement without ending the transaction that was opened for a cursor. */
  send(request: WireRequest): Promise<SessionResult>;
  /** Frees the cursor on the server, with its transaction if it has one of its own. */
  free(cursor: PostgresCursor): Promise<void>;
}

/**
 * Reads with `DECLARE` and `FETCH`. Unlike the protocol's own cursors, these leave the connection
 * free for other statements between two reads.
 */
export class PostgresCursor implements SessionCursor {
  readonly name: string;
  /** Whether the server keeps it when its transaction commits. */
  readonly holdable: boolean;
  readonly #session: CursorSession;
  readonly #signal: AbortSignal | undefined;
  #fetches = 0;
  #buffered: SessionCursor | undefined;
  #failure: { error: unknown } | undefined;

  constructor(
    session: CursorSession,
    name: string,
    holdable: boolean,
    signal: AbortSignal | undefined,
  ) {
    this.#session = session;
    this.name = name;
    this.holdable = holdable;
    this.#signal = signal;
  }

  async read(count: number): Promise<unknown[]> {
    if (this.#failure) throw this.#failure.error;
    return await (this.#buffered?.read(count) ?? this.#fetch(count));
  }

  /** Takes the unread rows into memory, for when the server is about to drop them. */
  async buffer(): Promise<void> {
    this.#buffered = bufferedCursor(await this.#fetch("ALL"));
  }

  /** Makes the next read throw. */
  fail(error: unknown): void {
    this.#failure = { error };
  }

  async close(): Promise<void> {
    if (!this.#buffered && !this.#failure) await this.#session.free(this);
  }

  async #fetch(count: number | "ALL"): Promise<unknown[]> {
    const sql = `FETCH ${count} FROM ${this.name}`;
    const signal = this.#signal;
    // Only a long loop repays a prepared statement, whose row reader the driver compiles just once.
    const keep = ++this.#fetches > 8;
    return (await this.#session.send({ sql, params: [], want: "objects", signal, keep })).rows;
  }
}
