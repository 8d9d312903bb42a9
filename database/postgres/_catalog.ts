import type { Kind, ValueType } from "../values/_types.ts";

export const BYTEA = 17;
/** As a parameter's type, it leaves the choice to the server. */
export const UNKNOWN = 705;

export interface PostgresType extends ValueType {
  /** The built-in type under any domain or array, or else "enum" or "other". */
  readonly name: string;
}

/** Built-in types, with their OIDs and those of their arrays. Others are looked up when met. */
const BUILT_IN: [string, Kind, number, number?][] = [
  ["boolean", "boolean", 16, 1000],
  ["bytea", "bytes", BYTEA, 1001],
  ["bigint", "bigint", 20, 1016],
  ["smallint", "integer", 21, 1005],
  ["integer", "integer", 23, 1007],
  ["oid", "integer", 26, 1028],
  ["real", "float", 700, 1021],
  ["double precision", "float", 701, 1022],
  ["numeric", "numeric", 1700, 1231],
  ["json", "json", 114, 199],
  ["jsonb", "json", 3802, 3807],
  ["date", "date", 1082, 1182],
  ["time", "time", 1083, 1183],
  ["timestamp", "timestamp", 1114, 1115],
  ["timestamptz", "timestamptz", 1184, 1185],
  ["text", "text", 25, 1009],
  ["char", "text", 1042, 1014],
  ["varchar", "text", 1043, 1015],
  ['"char"', "text", 18, 1002],
  ["name", "text", 19, 1003],
  ["interval", "other", 1186, 1187],
  ["uuid", "other", 2950, 2951],
  ["void", "other", 2278],
  ["unknown", "other", UNKNOWN],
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
  SELECT DISTINCT ON (root) root, type, delimiter, typtype = 'e'
  FROM walk JOIN pg_catalog.pg_type ON oid = type ORDER BY root, depth DESC`;

/** Runs a statement of Plinth's own, and returns its rows as arrays. */
export type Ask = (sql: string, params: unknown[]) => Promise<unknown[][]>;

/** What all connections of one connector know about the database's schema. */
export class Catalog {
  /** Counts the schema changes made through this connector, which outdate prepared statements. */
  changes = 0;
  readonly #types = new Map<number, PostgresType>();

  constructor() {
    for (const [name, kind, oid, arrayOid] of BUILT_IN) {
      this.#types.set(oid, { name, kind, array: false });
      if (arrayOid) this.#types.set(arrayOid, { name, kind, array: true });
    }
  }

  get(oid: number): PostgresType | undefined {
    return this.#types.get(oid);
  }

  /** Learns those of these types that are new. The asking connection sees its uncommitted ones. */
  async load(oids: Iterable<number>, ask: Ask): Promise<void> {
    const unknown = [...oids].filter((oid) => !this.#types.has(oid));
    if (unknown.length === 0) return;
    const rows = await ask(LOOK_UP, [`{${unknown}}`]) as [number, number, string | null, boolean][];
    // A type that has been dropped meanwhile is not among the rows.
    for (const oid of unknown) this.#types.set(oid, { name: "other", kind: "other", array: false });
    for (const [root, base, delimiter, isEnum] of rows) {
      const type = base === root ? undefined : this.#types.get(base);
      const { name, kind } = type && !(type.array && delimiter)
        ? type
        : { name: isEnum ? "enum" : "other", kind: "other" as const };
      const shape = delimiter === null ? { array: false } : { array: true, delimiter };
      this.#types.set(root, { name, kind, ...shape });
    }
  }
}
