import type { Kind, ValueType } from "../values/_types.ts";

/** The OIDs of built-in types and of their arrays. Any other type is looked up when it is met. */
const BUILT_IN: [Kind, number, number?][] = [
  ["boolean", 16, 1000],
  ["bytes", 17, 1001],
  ["bigint", 20, 1016],
  ["integer", 21, 1005], // smallint
  ["integer", 23, 1007],
  ["integer", 26, 1028], // oid
  ["float", 700, 1021],
  ["float", 701, 1022],
  ["numeric", 1700, 1231],
  ["json", 114, 199],
  ["json", 3802, 3807], // jsonb
  ["date", 1082, 1182],
  ["time", 1083, 1183],
  ["timestamp", 1114, 1115],
  ["timestamptz", 1184, 1185],
  ["text", 25, 1009],
  ["text", 1042, 1014], // char
  ["text", 1043, 1015], // varchar
  ["text", 18, 1002], // "char"
  ["text", 19, 1003], // name
  ["other", 1186, 1187], // interval
  ["other", 2950, 2951], // uuid
  ["other", 2278], // void
];

/** Follows domains down to their base type, and an array to its element, which may be a domain. */
const LOOK_UP = `
  WITH RECURSIVE walk (root, type, depth, delimiter) AS (
    SELECT root, root, 0, NULL::text FROM unnest($1::text::oid[]) root
    UNION ALL
    SELECT root, CASE typtype WHEN 'd' THEN typbasetype ELSE typelem END, depth + 1,
      CASE typtype WHEN 'd' THEN delimiter ELSE typdelim::text END
    FROM walk JOIN pg_catalog.pg_type ON oid = type
    WHERE typtype = 'd' OR (typinput = 'pg_catalog.array_in'::regproc AND delimiter IS NULL)
  )
  SELECT DISTINCT ON (root) root, type, delimiter FROM walk ORDER BY root, depth DESC`;

/** Runs a statement of Plinth's own, and returns its rows as arrays. */
export type Ask = (sql: string, params: unknown[]) => Promise<unknown[][]>;

/** What all connections of one connector know about the database's schema. */
export class Catalog {
  /** Counts the schema changes made through this connector, which outdate prepared statements. */
  changes = 0;
  readonly #types = new Map<number, ValueType>();

  constructor() {
    for (const [kind, oid, arrayOid] of BUILT_IN) {
      this.#types.set(oid, { kind, array: false });
      if (arrayOid) this.#types.set(arrayOid, { kind, array: true });
    }
  }

  get(oid: number): ValueType | undefined {
    return this.#types.get(oid);
  }

  /** Learns those of these types that are new. The asking connection sees its uncommitted ones. */
  async load(oids: Iterable<number>, ask: Ask): Promise<void> {
    const unknown = [...oids].filter((oid) => !this.#types.has(oid));
    if (unknown.length === 0) return;
    for (const [root, base, delimiter] of await ask(LOOK_UP, [`{${unknown}}`])) {
      const type = this.#types.get(base as number);
      const kind = type && !(type.array && delimiter) ? type.kind : "other";
      this.#types.set(
        root as number,
        typeof delimiter === "string" ? { kind, array: true, delimiter } : { kind, array: false },
      );
    }
  }
}
