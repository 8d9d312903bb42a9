import { parseArgs } from "node:util";
import { show } from "../internal/show.ts";
import { readOrigins } from "./server/_route.ts";

export const HELP = `Serve the time over WebSocket, or ask a server for it.

Usage:
  wsync [OPTIONS] PORT
  wsync --query URL [--json]

Serving (PORT 0 picks a free port):
  --host HOST          Listen here: 0.0.0.0 is every IPv4 interface, :: adds IPv6
                       (default: this machine only, 127.0.0.1 and ::1)
  --tls-cert FILE      Serve wss:// with this PEM certificate chain
  --tls-key FILE       and this PEM private key
  --self-signed        Serve wss:// with a new certificate, and print it
  --origin ORIGIN      Of other sites' pages, admit only those of this origin; may be repeated
  --max-per-address N  Admit at most N connections from one IP address

Asking:
  --query URL          Print this machine's offset from the server at host:port or a ws(s):// URL
  --json               Print it as JSON, in milliseconds

  -h, --help           Print this help
  --version            Print the version

It needs network permission (-N). --tls-cert and --tls-key also need read permission (-R).
With -S=networkInterfaces, --host 0.0.0.0 lists the addresses that other devices can use.`;

const OPTIONS = {
  "host": { type: "string" },
  "tls-cert": { type: "string" },
  "tls-key": { type: "string" },
  "self-signed": { type: "boolean" },
  "origin": { type: "string", multiple: true },
  "max-per-address": { type: "string" },
  "query": { type: "string" },
  "json": { type: "boolean" },
  "help": { type: "boolean", short: "h" },
  "version": { type: "boolean" },
} as const;

export interface ServeCommand {
  action: "serve";
  host: string;
  port: number;
  tls: { certFile: string; keyFile: string } | "self-signed" | undefined;
  origins: string[] | undefined;
  maxPerAddress: number | undefined;
}

export type Command =
  | { action: "help" | "version" }
  | { action: "query"; url: string; json: boolean }
  | ServeCommand;

/** Reads the command line. Whatever it throws is a usage error. */
export function parseArguments(args: string[]): Command {
  const { values, positionals } = parseArgs({ args, options: OPTIONS, allowPositionals: true });
  if (values.help) return { action: "help" };
  if (values.version) return { action: "version" };
  for (const [name, value] of Object.entries(values)) {
    if (value === "") throw new Error(`--${name} needs a value`);
  }

  const { query, json = false, ...serving } = values;
  if (query !== undefined) {
    const [other] = Object.keys(serving);
    if (other) throw new Error(`--query cannot be used with --${other}`);
    if (positionals.length > 0) throw new Error("--query takes its port in the URL");
    return { action: "query", url: readUrl(query), json };
  }
  if (json) throw new Error("--json needs --query");

  const [port, extra] = positionals;
  if (port === undefined) throw new Error("Give a port, as in: wsync 5000");
  if (!/^\d+$/.test(port) || Number(port) > 65535) {
    throw new Error(`PORT must be an integer from 0 to 65535, got ${show(port)}`);
  }
  if (extra !== undefined) throw new Error(`Unexpected argument ${show(extra)}`);

  const { host = "localhost", "tls-cert": certFile, "tls-key": keyFile } = serving;
  let tls: ServeCommand["tls"] = serving["self-signed"] ? "self-signed" : undefined;
  if (certFile || keyFile) {
    if (tls) throw new Error("--self-signed cannot be used with --tls-cert or --tls-key");
    if (!certFile || !keyFile) throw new Error("--tls-cert and --tls-key go together");
    tls = { certFile, keyFile };
  }
  const origins = serving.origin?.flatMap((list) => list.split(","));
  readOrigins("--origin", origins);
  const maxPerAddress = readCount("--max-per-address", serving["max-per-address"]);
  return { action: "serve", host, port: Number(port), tls, origins, maxPerAddress };
}

function readUrl(text: string): string {
  const url = text.includes("://") ? text : `ws://${text}`;
  // A number alone was meant as a port, but a URL would read it as an IPv4 address.
  if (/^(ws|http)s?:\/\//i.test(url) && URL.canParse(url) && !/^\d+$|^\//.test(text)) return url;
  throw new Error("--query needs a URL such as ws://host:5000");
}

function readCount(flag: string, text: string | undefined): number | undefined {
  if (text === undefined) return undefined;
  if (/^[1-9]\d{0,14}$/.test(text)) return Number(text);
  throw new Error(`${flag} must be a positive integer, got ${show(text)}`);
}
