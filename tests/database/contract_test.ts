import {
  mysql,
  postgres,
  postgresUnprepared,
  sqliteFile,
  sqliteJournal,
  sqliteMemory,
} from "./_backends.ts";
import { contract } from "./contract/mod.ts";

[sqliteMemory, sqliteFile, sqliteJournal, postgres, postgresUnprepared, mysql].forEach(contract);
