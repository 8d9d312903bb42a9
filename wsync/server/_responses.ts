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

const encoder = new TextEncoder();

/** Accepts a handshake. It names no extension and no subprotocol, so none is in use. */
export function upgradeResponse(key: string): string {
  return "HTTP/1.1 101 Switching Protocols\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n" +
    `Sec-WebSocket-Accept: ${hash("sha1", key + WEBSOCKET_GUID, "base64")}\r\n\r\n`;
}

/** The head and body of a response that ends the connection. */
export async function finalResponse(
  { status, headers, body }: Reply,
): Promise<{ head: string; body: Uint8Array }> {
  const bytes = typeof body === "string" ? encoder.encode(body) : await body();
  const fields = Object.entries({
    ...headers,
    "date": new Date().toUTCString(),
    "content-length": bytes.length,
    "connection": "close",
  }).map(([name, value]) => `${name}: ${value}\r\n`);
  return {
    head: `HTTP/1.1 ${status} ${STATUS_TEXTS[status]}\r\n${fields.join("")}\r\n`,
    body: bytes,
  };
}
