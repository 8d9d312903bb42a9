// A prepared statement keeps the parameter types that the server chose when it first saw it. If a
// column has changed since, the server converts each value to the old type and then to the new, and
// says nothing: "00420" becomes 420, and then "420". This file decides when that cannot matter, and
// otherwise has the statement parsed afresh.
//
// A statement can go out in three ways:
// - By name. This is the fastest. If the old types no longer work at all, the server refuses the
//   statement before it begins, and it can be sent again, unless that has failed a transaction.
// - As text, with its values. The server chooses the types anew, in the same round trip.
// - As text, with the values following once the server has named their types. This takes two.

import { StatementCache } from "../_statement_cache.ts";
import { BYTEA, type Catalog, UNKNOWN } from "./_catalog.ts";
import {
  Call,
  type Description,
  type DriverConnection,
  type Exchange,
  type Message,
  type Statement,
} from "./_driver.ts";
import { needsNoType, survivesOldType } from "./_old_types.ts";
import { scanStatement, type StatementFacts } from "./_scan_statement.ts";

/** How much of the server's memory the statements of one connection may take, by estimate. */
const MAX_BYTES = 16_000_000;
/** A larger statement is not kept, because it would push out many others. */
const MAX_STATEMENT_BYTES = MAX_BYTES / 4;

/**
 * Some changes alter no value and fail no statement, as when a column becomes `citext` and should
 * now match in any case. Checking each statement this often finds those too.
 */
const RECHECK_AFTER_MS = 30_000;

/** A cast to a type below this always means the same type. */
const FIRST_USER_OID = 16_384;

interface Kept extends Statement {
  readonly facts: StatementFacts;
  /** The catalog's count of schema changes when it was prepared. */
  changes: number;
  /** When the server last confirmed its types: the time, and the two counters below. */
  checkedAt: number;
  locks: number;
  names: number;
}

/** How one statement is sent. */
export interface Plan extends Message {
  readonly kept: Kept | undefined;
  /** Whether it relies on types that the server gave earlier, which a failure may be due to. */
  readonly trusting: boolean;
}

/** The prepared statements of one connection. */
export class PreparedStatements {
  readonly #connection: DriverConnection;
  readonly #catalog: Catalog;
  readonly #evicted: string[] = [];
  readonly #cache = new StatementCache<Kept>(({ name }) => this.#evicted.push(name), MAX_BYTES);
  /** A pooler may pass the server's connection on with another client's statements in it. */
  readonly #prefix = `plinth_${Math.random().toString(36).slice(2, 10)}_`;
  #count = 0;
  /** Goes up when table locks may have been released. While they are held, no column changes. */
  #locks = 0;
  /** Goes up when a name may have come to mean another table, as after `SET search_path`. */
  #names = 0;
  #namesMayRevert = false;
  #searchPath: string | undefined;

  constructor(connection: DriverConnection, catalog: Catalog) {
    this.#connection = connection;
    this.#catalog = catalog;
  }

  /** `mayRetry` says that a refusal would not fail a transaction that has done any work. */
  plan(sql: string, values: readonly unknown[], keep: boolean, mayRetry: boolean): Plan {
    // Bytes are typed here, or `md5($1)` would choose the text function and hash their hex digits.
    const oids = values.map((value): number => value instanceof Uint8Array ? BYTEA : 0);
    const kept = keep ? this.#find(sql, oids) : undefined;
    if (!kept) return { statement: unnamed(sql), built: { values, oids }, kept, trusting: false };

    const old = this.#connection.prepared.get(kept.name);
    if (old && kept.changes !== this.#catalog.changes) old.state = "stale";
    const trusting = old !== undefined && old.state !== "stale" && old.oids !== null;
    if (!trusting) {
      kept.changes = this.#catalog.changes;
      this.#confirm(kept);
    }
    if (!trusting || this.#maySendByName(kept, old.oids!, values, mayRetry)) {
      return { statement: kept, built: { values, oids }, kept, trusting };
    }

    // Another tenant's table may have JSON where this one had text, and not just once.
    const mayGuess = mayRetry || !kept.facts.writes || kept.names === this.#names;
    const declared = this.#typesForOneTrip(kept, old.oids!, values, mayGuess);
    const built = { values, oids: declared ?? oids };
    return { statement: unnamed(sql), built, kept, trusting: declared !== undefined };
  }

  /** Compares the kept statement with what the server has just said about the same text. */
  learn({ kept, statement }: Plan, fresh: Exchange | undefined): void {
    const old = kept && kept !== statement && this.#connection.prepared.get(kept.name);
    if (!old) return;
    if (fresh && hasSameTypes(old, fresh)) this.#confirm(kept);
    else old.state = "stale";
  }

  /** Has the statement prepared afresh on its next use. */
  distrust({ kept }: Plan): void {
    const old = kept && this.#connection.prepared.get(kept.name);
    if (old) old.state = "stale";
  }

  /** Call this after a statement that may change what names mean. */
  namesChanged(): void {
    this.#names++;
    this.#namesMayRevert = true;
  }

  /** Call this between two transactions, and after anything that may have rolled back a part. */
  locksReleased(): void {
    this.#locks++;
    if (!this.#namesMayRevert) return;
    this.#names++;
    this.#namesMayRevert = this.#connection.status !== "I";
  }

  /**
   * The driver closes a statement only to prepare it again, so each is replaced by an empty one.
   * No statement may be waiting to be written, since it could be among these: so call this before
   * planning, and never between a plan and its use.
   */
  closeEvicted(): void {
    const connection = this.#connection;
    if (this.#evicted.length === 0 || connection.pending.length > 0) return;
    for (const name of this.#evicted.splice(0)) {
      const old = connection.prepared.get(name);
      if (!old) continue;
      old.state = "stale";
      const statement = { name, text: "", version: 0 };
      const call = new Call(connection, "", { statement, built: { values: [], oids: [] } });
      // A lost connection also fails the statement that follows.
      call.catch(() => {});
      connection.send(call);
    }
  }

  get #inUtc(): boolean {
    return this.#connection.parameters.TimeZone === "UTC";
  }

  #maySendByName(
    kept: Kept,
    oids: readonly number[],
    values: readonly unknown[],
    mayRetry: boolean,
  ): boolean {
    const { preparable, writes, inferred } = kept.facts;
    if (!preparable) return true;
    if (!mayRetry) {
      this.#followSearchPath();
      if (kept.names !== this.#names) return false;
      if (kept.locks === this.#locks) return true;
      // A read is let through. It can only fail, and checking each would slow every transaction.
      if (writes && inferred.length > 0) return false;
    }
    if (inferred.length === 0) return true;
    if (performance.now() - kept.checkedAt > RECHECK_AFTER_MS) return false;
    for (const i of inferred) {
      const type = this.#catalog.get(oids[i]!);
      if (!survivesOldType(values[i], type, writes, this.#inUtc)) return false;
    }
    return true;
  }

  /** The types to send with the text and the values, unless some value must wait for its type. */
  #typesForOneTrip(
    kept: Kept,
    oids: readonly number[],
    values: readonly unknown[],
    mayGuess: boolean,
  ): number[] | undefined {
    const inferred = new Set(kept.facts.inferred);
    const declared = oids.map((oid, i) =>
      values[i] instanceof Uint8Array || (!inferred.has(i) && oid < FIRST_USER_OID) ? oid : UNKNOWN
    );
    const isReady = (value: unknown, i: number) =>
      declared[i] !== UNKNOWN ||
      needsNoType(value, mayGuess ? this.#catalog.get(oids[i]!) : undefined, this.#inUtc);
    return values.every(isReady) ? declared : undefined;
  }

  /** PostgreSQL 18 reports the path, which shows a change that a function has made too. */
  #followSearchPath(): void {
    const { search_path } = this.#connection.parameters;
    if (search_path !== this.#searchPath) this.#names++;
    this.#searchPath = search_path;
  }

  #confirm(kept: Kept): void {
    this.#followSearchPath();
    kept.checkedAt = performance.now();
    kept.locks = this.#locks;
    kept.names = this.#names;
  }

  #find(text: string, oids: number[]): Kept | undefined {
    const key = oids.includes(BYTEA) ? `${oids}\0${text}` : text;
    const found = this.#cache.get(key);
    if (found) return found;
    const facts = scanStatement(text);
    // Measured on PostgreSQL 18, which keeps the text, its tree before and after analysis, and a plan.
    const bytes = 4 * text.length + 400 * facts.tokenCount;
    if (bytes > MAX_STATEMENT_BYTES) return undefined;
    const name = this.#prefix + ++this.#count;
    const kept = { name, text, version: 0, facts, changes: 0, checkedAt: 0, locks: 0, names: 0 };
    return this.#cache.add(key, kept, bytes);
  }
}

function unnamed(text: string): Statement {
  return { name: "", text, version: 0 };
}

function hasSameTypes(old: Description, { params, columns }: Exchange): boolean {
  return `${old.oids}` === `${params}` && old.columns?.length === columns?.length &&
    (old.columns ?? []).every(({ name, type }, i) =>
      columns![i]!.name === name && columns![i]!.type === type
    );
}
