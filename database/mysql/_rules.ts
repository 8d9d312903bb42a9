import type { Rules } from "../_rules.ts";

const NO_ROWS = "(SELECT NULL FROM DUAL WHERE FALSE)";

export const mysqlRules: Rules = {
  dialect: "mysql",
  url: {
    pattern: /^(?:jdbc:)?(?:mysql2?|mariadb)(?:\+\w+)?:\/\//i,
    schemes: ["mysql://", "mariadb://"],
  },
  syntax: {
    // Without a blank after it, "--" is two minus signs.
    lineComment: /(?:#|--(?![^\0- ]))[^\n]*/y,
    nestedComments: false,
    // No server has the version 999999, under which mariadb-dump hides a command for its client.
    codeComment: /\/\*M?!(?!999999)\d*/y,
    nameQuotes: "`",
    escapedString: /['"]/y,
    parameter: /\?|\$\d+(?![\w$])/y,
  },
  // By error number. The SQLSTATE is too coarse, since 23000 stands for every constraint.
  errorKinds: {
    1020: "serialization-failure", // A row has changed since the transaction's snapshot.
    1022: "unique-violation",
    1048: "not-null-violation",
    1053: "connection", // The server is shutting down.
    1062: "unique-violation",
    1169: "unique-violation",
    1213: "deadlock",
    1216: "foreign-key-violation",
    1217: "foreign-key-violation",
    1263: "not-null-violation",
    1364: "not-null-violation", // The column was left out, and has no default.
    1451: "foreign-key-violation",
    1452: "foreign-key-violation",
    1586: "unique-violation",
    1927: "connection", // It was killed.
    3101: "serialization-failure", // A conflict in Group Replication.
    3819: "check-violation",
  },

  quoteName: (name) => `\`${name.replaceAll("`", "``")}\``,
  placeholder: (position) => `$${position}`,
  emptyList: { in: `IN ${NO_ROWS}`, notIn: `NOT IN ${NO_ROWS}` },

  savepoint: (name) => ({
    create: `SAVEPOINT ${name}`,
    release: `RELEASE SAVEPOINT ${name}`,
    rollBack: `ROLLBACK TO SAVEPOINT ${name}`,
  }),
  // The server cannot do this, so the session recognises these and refuses writes itself.
  readOnlySavepoint: { enter: "/* read only */", leave: "/* read write */" },
  async defaultIsolation(session) {
    // MariaDB before 11.1 has only the second name.
    const sql = "SHOW VARIABLES WHERE variable_name IN ('transaction_isolation', 'tx_isolation')";
    const { rows } = await session.query({ sql, params: [], want: "arrays", signal: undefined });
    return (rows as string[][])[0]?.[1]?.toLowerCase();
  },
  migrations: async () => (await import("./_migrations.ts")).migrationRules,
};
