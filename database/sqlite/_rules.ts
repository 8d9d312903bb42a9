import type { Rules } from "../_rules.ts";
import { doubleQuote, standardSavepoint } from "../sql.ts";

export const sqliteRules: Rules = {
  dialect: "sqlite",
  url: {
    pattern: /^(?:(?:jdbc:)?sqlite3?(?:\+\w+)?|file):/i,
    schemes: ["sqlite3://", "sqlite://", "file:"],
  },
  syntax: {
    lineComment: /--[^\n]*/y,
    nestedComments: false,
    nameQuotes: '"`[',
    plainString: /'/y,
    parameter: /\?\d*|[$:@]\w+/y,
  },
  // Constraints are told apart by their message, because not every library has extended codes.
  errorKinds: {
    "UNIQUE": "unique-violation",
    "FOREIGN KEY": "foreign-key-violation",
    "NOT NULL": "not-null-violation",
    "CHECK": "check-violation",
  },

  quoteName: doubleQuote,
  placeholder: (position) => `$${position}`,
  emptyList: { in: "IN ()", notIn: "NOT IN ()" },

  savepoint: standardSavepoint,
  readOnlySavepoint: { enter: "PRAGMA query_only = ON", leave: "PRAGMA query_only = OFF" },
  // Levels make no difference to SQLite. This answer refuses the code that PostgreSQL would refuse.
  defaultIsolation: () => "read-committed",

  migrations: async () => (await import("./_migrations.ts")).migrationRules,
};
