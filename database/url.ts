import type { Connector, Dialect } from "./connector.ts";

/** The parts of a database URL. Absent ones are `null`. Printing it hides the password. */
export interface DatabaseUrl {
  /** The kind of SQL that the database speaks. */
  dialect: Dialect;
  /** Connects to it; `openDatabase()` takes this in place of the URL. */
  connect: Connector;
  /** A name, an IP address or a socket's directory. */
  host: string | null;
  /** The TCP port, which is also part of a socket's name. */
  port: number | null;
  /** The database's name or, for SQLite, its file, `":memory:"` or `":temporary:"`. */
  database: string | null;
  /** The user to connect as. */
  user: string | null;
  /** That user's password. */
  password: string | null;
  /** The query parameters that set none of the other parts. */
  params: Record<string, string>;
}

/** Makes `console.log` and `JSON.stringify` leave out the secrets. */
export function hidePassword(parsed: DatabaseUrl): DatabaseUrl {
  const printable = () => ({
    ...parsed,
    password: parsed.password && "[hidden]",
    params: { ...parsed.params, ...(parsed.params.sslpassword && { sslpassword: "[hidden]" }) },
  });
  return Object.defineProperties(parsed, {
    toJSON: { value: printable },
    [Symbol.for("nodejs.util.inspect.custom")]: { value: printable },
  });
}

/** A "+" stays a "+", as in libpq. */
export function parseQuery(query: string): Record<string, string> {
  return Object.fromEntries(
    query.split("&").filter(Boolean).map((pair) => {
      if (!pair.includes("=")) throw new TypeError("url must write each parameter as name=value");
      return cut(pair, "=").map((part) => decode(part, "parameters"));
    }),
  );
}

export function cut(text: string, separator: string): [string, string] {
  const index = text.indexOf(separator);
  return index < 0 ? [text, ""] : [text.slice(0, index), text.slice(index + 1)];
}

export function decode(text: string, part: string): string {
  try {
    const decoded = decodeURIComponent(text);
    if (!decoded.includes("\0")) return decoded;
  } catch { /* The message below covers both faults. */ }
  throw new TypeError(`url must have valid percent-escapes in its ${part}; write "%" as %25`);
}
