/**
 * Six modules that servers and scripts stand on. Each is also a subpath, such as `@plinth/kit/xml`.
 * Importing them needs no permission and changes no global.
 *
 * ```ts
 * import { cookie, xml } from "@plinth/kit";
 * import assert from "node:assert/strict";
 *
 * const settings = xml.fromString('<settings lang="nl"/>').element;
 * assert.equal(String(new cookie.Cookie("lang", settings.attribute("lang")!)), "lang=nl");
 * ```
 *
 * @module
 */

/** Certificates for development and internal services. */
export * as cert from "./cert/mod.ts";
/** Cookies for servers: plain, signed and sealed. */
export * as cookie from "./cookie/mod.ts";
/** A pool with transactions and batch inserts, the same on PostgreSQL, SQLite and MySQL. */
export * as database from "./database/mod.ts";
/** TCP and TLS clients and servers. */
export * as tcp from "./tcp/mod.ts";
/** A WebSocket time server and its client. */
export * as wsync from "./wsync/mod.ts";
/** A conforming XML 1.0 reader and writer, with XPath. */
export * as xml from "./xml/mod.ts";
