import { Buffer } from "node:buffer";
import { hash } from "node:crypto";
import type { Reply } from "../_route.ts";

/** RFC 6455 section 1.3. */
const WEBSOCKET_GUID = "258EAFA5-E914-47DA-95CA-C5AB0DC85B11";

const STATUS_TEXTS: Record<number, string> = {
  200: "OK",
  400: "Bad Request",
  404: "Not Found",
  405: "Method Not Allowed",
  408: "Request Timeout",
  426: "Upgrade Required",
  431: "Request Header Fields Too Large",
  503: "Service Unavailable",
};

/** Accepts a handshake. It names no extension and no subprotocol, so none is in use. */
export function upgradeResponse(key: string): string {
  return "HTTP/1.1 101 Switching Protocols\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n" +
    `Sec-WebSocket-Accept: ${hash("sha1", key + WEBSOCKET_GUID, "base64")}\r\n\r\n`;
}

/** A response that ends the connection. The answer to HEAD is one without its body. */
export async function finalResponse(reply: Reply, withBody: boolean): Promise<Uint8Array> {
  const { status, headers } = reply;
  const body = typeof reply.body === "string" ? Buffer.from(reply.body) : await reply.body();
  const fields = Object.entries({
    ...headers,
    "date": new Date().toUTCString(),
    "content-length": body.length,
    "connection": "close",
  }).map(([name, value]) => `${name}: ${value}\r\n`);
  const head = Buffer.from(`HTTP/1.1 ${status} ${STATUS_TEXTS[status]}\r\n${fields.join("")}\r\n`);
  return withBody ? Buffer.concat([head, body]) : head;
}
