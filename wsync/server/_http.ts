// As much HTTP/1.1 (RFC 9112) as the server needs: it reads one request head, and writes one response.

import { Buffer } from "node:buffer";
import { hash } from "node:crypto";
import type { Assets, Reply } from "./_route.ts";

const LINE_FEED = 0x0a;
const CARRIAGE_RETURN = 0x0d;
const TAB = 0x09;

const REQUEST_LINE = /^([\w!#$%&'*+.^`|~-]+) ([!-~]+) HTTP\/1\.(\d)$/;
const FIELD_NAME = /^[\w!#$%&'*+.^`|~-]+$/;
const ENDS_CHUNKED = /(?:^|[, \t])chunked$/i;
/** A number, which a proxy may have repeated. */
const ONE_LENGTH = /^(\d+)(?:, ?\1)*$/;

/** An HTTP/1 request line and its header fields. */
export interface Head {
  method: string;
  /** The target without its query. */
  path: string;
  /** 0 for HTTP/1.0, 1 for HTTP/1.1. */
  minorVersion: number;
  /** By lower-case name. Repeated fields are joined with commas. */
  headers: Map<string, string>;
}

/** Why a head was refused. */
export interface Refusal {
  status: 400 | 414 | 431;
  reason: string;
}

/**
 * Reads a request head (RFC 9112). Until the head is whole it is kept as bytes, since strings and
 * maps could take many times the limit.
 */
export class HeadReader {
  /** Set when the head is complete or refused. */
  result: Head | Refusal | undefined;
  readonly #maxBytes: number;
  #bytes = Buffer.allocUnsafe(256);
  #length = 0;
  #lineStart = 0;
  /** Where the fields start, once the request line is read. */
  #fieldsStart = 0;
  #head: Head | undefined;

  constructor(maxBytes: number) {
    this.#maxBytes = maxBytes;
  }

  /** The response to HEAD has no body, even if it refuses a request that was not read to its end. */
  get isHeadRequest(): boolean {
    return this.#text(0, this.#length).trimStart().startsWith("HEAD ");
  }

  /** Reads `bytes` up to `end` and returns how far it got, which is less only after the head. */
  read(bytes: Uint8Array, end: number): number {
    let at = 0;
    while (at < end && !this.result) this.result = this.#add(bytes[at++]!);
    return at;
  }

  #add(byte: number): Head | Refusal | undefined {
    const length = this.#length;
    if (length === this.#maxBytes) return this.#tooLong();
    if (length === this.#bytes.length) this.#bytes = Buffer.concat([this.#bytes], 2 * length);
    this.#bytes[this.#length++] = byte;
    if (byte === LINE_FEED) {
      return this.#endLine(this.#bytes[length - 1] === CARRIAGE_RETURN ? length - 1 : length);
    }
    // A TLS client on a plain port ends here, with its first byte.
    const isControl = byte === 0x7f || (byte < 0x20 && byte !== CARRIAGE_RETURN && byte !== TAB);
    return isControl ? malformed("request") : undefined;
  }

  /** RFC 9112 section 3 and RFC 6585 section 5. */
  #tooLong(): Refusal {
    const over = `over ${this.#maxBytes} bytes`;
    if (this.#head) return { status: 431, reason: `The request head is ${over}` };
    const hasTarget = this.#text(this.#lineStart, this.#length).includes(" ");
    return hasTarget
      ? { status: 414, reason: `The request line is ${over}` }
      : malformed("request line");
  }

  #endLine(end: number): Head | Refusal | undefined {
    const start = this.#lineStart;
    this.#lineStart = this.#length;
    if (start === end) {
      return this.#head && withFields(this.#head, this.#text(this.#fieldsStart, start));
    }
    if (this.#head) return undefined;
    this.#fieldsStart = this.#length;
    this.#head = parseRequestLine(this.#text(start, end));
    return this.#head ? undefined : malformed("request line");
  }

  #text(start: number, end: number): string {
    return this.#bytes.toString("latin1", start, end);
  }
}

function parseRequestLine(line: string): Head | undefined {
  const [, method, target, minor] = REQUEST_LINE.exec(line) ?? [];
  if (!method || !target) return undefined;
  // A proxy may send the target as a whole URL.
  const path = target.replace(/^https?:\/\/[^/?]*\/?/i, "/").split("?", 1)[0]!;
  // Only these two methods have targets of other forms, such as `*`.
  if (!path.startsWith("/") && method !== "OPTIONS" && method !== "CONNECT") return undefined;
  return { method, path, minorVersion: Number(minor), headers: new Map() };
}

function withFields(head: Head, fields: string): Head | Refusal {
  const { headers } = head;
  for (const line of fields.split(/\r?\n/).slice(0, -1)) {
    const colon = line.indexOf(":");
    const name = line.slice(0, Math.max(colon, 0)).toLowerCase();
    if (!FIELD_NAME.test(name) || line.includes("\r")) return malformed("header");
    const value = line.slice(colon + 1).trim();
    headers.set(name, headers.has(name) ? `${headers.get(name)}, ${value}` : value);
  }
  if (head.minorVersion > 0 && !headers.has("host")) return malformed("Host header");
  // No body is ever read, but RFC 9112 section 6.3 asks for 400 when its length cannot be known.
  const coding = headers.get("transfer-encoding");
  if (coding !== undefined) {
    return ENDS_CHUNKED.test(coding) ? head : malformed("Transfer-Encoding header");
  }
  return ONE_LENGTH.test(headers.get("content-length") ?? "0")
    ? head
    : malformed("Content-Length header");
}

function malformed(part: string): Refusal {
  return { status: 400, reason: `Malformed ${part}` };
}

/** RFC 6455 section 1.3. */
const WEBSOCKET_GUID = "258EAFA5-E914-47DA-95CA-C5AB0DC85B11";

const STATUS_TEXTS: Record<number, string> = {
  200: "OK",
  400: "Bad Request",
  403: "Forbidden",
  404: "Not Found",
  405: "Method Not Allowed",
  408: "Request Timeout",
  414: "URI Too Long",
  426: "Upgrade Required",
  429: "Too Many Requests",
  431: "Request Header Fields Too Large",
  503: "Service Unavailable",
};

/** Accepts a handshake. It names no extension and no subprotocol, so none is in use. */
export function upgradeResponse(key: string): string {
  return "HTTP/1.1 101 Switching Protocols\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n" +
    `Sec-WebSocket-Accept: ${hash("sha1", key + WEBSOCKET_GUID, "base64")}\r\n\r\n`;
}

/** A response that ends the connection. The answer to HEAD is one without its body. */
export function finalResponse(reply: Reply, assets: Assets, withBody: boolean): Uint8Array {
  const { status, headers } = reply;
  const body = typeof reply.body === "string" ? Buffer.from(reply.body) : assets[reply.body.asset];
  const fields = Object.entries({
    ...headers,
    "date": new Date().toUTCString(),
    "content-length": body.length,
    "connection": headers.connection ? `${headers.connection}, close` : "close",
  }).map(([name, value]) => `${name}: ${value}\r\n`);
  const head = Buffer.from(`HTTP/1.1 ${status} ${STATUS_TEXTS[status]}\r\n${fields.join("")}\r\n`);
  return withBody ? Buffer.concat([head, body]) : head;
}
