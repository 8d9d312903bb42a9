/**
 * The `wsync` command: serves the time, or asks a server for it.
 *
 * ```sh
 * deno run -N jsr:@plinth/kit/wsync/main 5000
 * deno run -N jsr:@plinth/kit/wsync/main --query localhost:5000
 * deno run jsr:@plinth/kit/wsync/main --help
 * ```
 *
 * @module
 */

import { generateSelfSignedCert } from "../cert/mod.ts";
import { type Command, HELP, parseArguments, type ServeCommand } from "./_arguments.ts";
import { connect } from "./client.ts";
import { serve } from "./serve.ts";

/** The package's version. An npm tarball has no deno.json to read it from. */
const VERSION = "0.1.0";

async function serveUntilSignal(command: ServeCommand): Promise<void> {
  const { host, port, tls: source, origins, maxPerAddress } = command;
  const isEverywhere = ["0.0.0.0", "::", "[::]"].includes(host);
  const addresses = isEverywhere ? outsideAddresses(host !== "0.0.0.0") : [host];
  const tls = source === "self-signed" ? await selfSign(addresses ?? []) : source && {
    cert: await readPem("--tls-cert", source.certFile),
    key: await readPem("--tls-key", source.keyFile),
  };
  const options = { host, port, tls, origins, limits: { maxPerAddress } };
  const server = await serve(options).catch((cause: Error) => {
    throw new Error(cause.message.replace(/\btls\.(?=key|cert)/g, "--tls-"), { cause });
  });
  Deno.addSignalListener("SIGINT", server.stop);
  Deno.addSignalListener(Deno.build.os === "windows" ? "SIGBREAK" : "SIGTERM", server.stop);
  console.log(`Listening on ${server.url}`);
  if (isEverywhere) console.log(describeOutside(host, new URL(server.url), addresses));
  if (source === "self-signed") console.log(tls?.cert.trimEnd());
  await server.finished;
}

/** This machine's addresses as other devices know them, or `undefined` without the permission. */
function outsideAddresses(withIpv6: boolean): string[] | undefined {
  // Asked first, because the call itself would stop the server at a prompt.
  const { state } = Deno.permissions.querySync({ name: "sys", kind: "networkInterfaces" });
  if (state !== "granted") return undefined;
  return Deno.networkInterfaces()
    .filter(({ family }) => withIpv6 || family === "IPv4")
    .map(({ address }) => address)
    // Loopback reaches no other device, and a link-local IPv6 address needs a zone, which URLs lack.
    .filter((address) => !/^(127\.|::1$|fe[89ab].:)/i.test(address));
}

function describeOutside(host: string, local: URL, addresses: string[] | undefined): string {
  const heading = `Also on every ${host === "0.0.0.0" ? "IPv4 " : ""}interface (${host}).`;
  if (!addresses) return `${heading} Run Deno with -S=networkInterfaces to list their addresses.`;
  if (addresses.length === 0) return `${heading} None has an address that other devices can use.`;
  const urls = addresses.map((address) => {
    const url = new URL(local);
    url.hostname = address.includes(":") ? `[${address}]` : address;
    return `  ${url.origin}`;
  });
  return [`${heading} Other devices can use:`, ...urls].join("\n");
}

async function selfSign(addresses: string[]): Promise<{ key: string; cert: string }> {
  const hosts = [...new Set(["localhost", "127.0.0.1", "::1", ...addresses])];
  return (await generateSelfSignedCert({ hosts, algorithm: "p-256" })).tls;
}

async function readPem(flag: string, path: string): Promise<string> {
  try {
    return await Deno.readTextFile(path);
  } catch (cause) {
    const why = cause instanceof Deno.errors.NotCapable
      ? "it needs read permission, so run Deno with -R"
      : (cause as Error).message.replace(/ \(os error.*/, "");
    throw new Error(`Cannot read ${flag} ${path}: ${why}`, { cause });
  }
}

async function query(url: string, json: boolean): Promise<void> {
  await using clock = await connect(url);
  const offset = clock.offset.toFixed(3);
  const uncertainty = (Math.ceil(clock.uncertainty * 1000) / 1000).toFixed(3);
  const roundTrip = clock.roundTrip.toFixed(3);
  if (json) {
    console.log(
      JSON.stringify({ offset: +offset, uncertainty: +uncertainty, roundTrip: +roundTrip }),
    );
  } else {
    console.log(`offset       ${offset.startsWith("-") ? "" : "+"}${offset} ms`);
    console.log(`uncertainty  ±${uncertainty} ms`);
    console.log(`round trip   ${roundTrip} ms`);
  }
}

async function run(command: Command): Promise<void> {
  switch (command.action) {
    case "help":
      return console.log(HELP);
    case "version":
      return console.log(VERSION);
    case "query":
      return await query(command.url, command.json);
    case "serve":
      return await serveUntilSignal(command);
  }
}

function firstLine(error: unknown): string {
  return String(error instanceof Error ? error.message : error).split("\n", 1)[0]!;
}

async function main(args: string[]): Promise<number> {
  let command: Command;
  try {
    command = parseArguments(args);
  } catch (error) {
    // The parser adds advice on `--`, which this command has no use for.
    console.error(`wsync: ${firstLine(error).replace(/\.( To specify .*)?$/, "")} (see --help)`);
    return 2;
  }
  try {
    await run(command);
    return 0;
  } catch (error) {
    console.error(`wsync: ${firstLine(error)}`);
    return 1;
  }
}

if (import.meta.main) Deno.exit(await main(Deno.args));
