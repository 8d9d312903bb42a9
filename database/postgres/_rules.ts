import type { Rules } from "../_rules.ts";
import { doubleQuote, standardSavepoint } from "../sql.ts";

export const postgresRules: Rules = {
  dialect: "postgresql",
  url: {
    // The last form is a keyword string.
    pattern: /^(?:postgres(?:ql)?(?:\+\w+)?:\/\/|jdbc:postgresql:|\w+\s*=)/i,
    schemes: ["postgres://", "postgresql://"],
    demandsTls: ({ sslmode = "" }) => /^(?:require|no-verify|verify-)/.test(sslmode),
  },
  syntax: {
    lineComment: /--[^\n\r]*/y,
    nestedComments: true,
    nameQuotes: '"',
    plainString: /'/y,
    escapedString: /[eE]'/y,
    taggedString: /\$(?:[A-Za-z_\u0080-\uffff][\w\u0080-\uffff]*)?\$/y,
    parameter: /\$\d+/y,
  },
  errorKinds: {
    "23505": "unique-violation",
    "23503": "foreign-key-violation",
    "23001": "foreign-key-violation", // ON DELETE RESTRICT, from PostgreSQL 18
    "23502": "not-null-violation",
    "23514": "check-violation",
    "40001": "serialization-failure",
    "40P01": "deadlock",
  },

  quoteName: doubleQuote,
  placeholder: (position) => `$${position}`,
  // There is no `IN ()`, and `NOT IN (NULL)` would match nothing instead of everything.
  emptyList: { in: "= ANY('{}')", notIn: "<> ALL('{}')" },
  notify: "SELECT pg_catalog.pg_notify($1, $2)",

  savepoint: standardSavepoint,
  readOnlySavepoint: { enter: "SET TRANSACTION READ ONLY" },
  async defaultIsolation(session) {
    const sql = "SHOW transaction_isolation";
    const { rows } = await session.query({ sql, params: [], want: "arrays", signal: undefined });
    return (rows as string[][])[0]?.[0]?.replace(" ", "-");
  },
  failedTransactionCode: "25P02",

  migrations: async () => (await import("./_migrations.ts")).migrationRules,
};
