// The HTTP side of the protocol, shared by `serve` and `handle`.

import { wrongType } from "../../internal/check.ts";

/** Sixteen bytes in base64. */
const WEBSOCKET_KEY = /^[A-Za-z0-9+/]{22}==$/;

/** An IP literal in brackets or a name, and perhaps a port (RFC 9110 section 7.2). */
const HOST = /^(?:\[[\w.:%~-]+\]|(?:[\w.~!$&'()*+,;=-]|%[\da-f]{2})*)(?::\d*)?$/i;

export type Asset = "page" | "client";
export type Assets = Readonly<Record<Asset, Uint8Array<ArrayBuffer>>>;

/** The origins whose pages may open a WebSocket, or `undefined` for all. */
export type Origins = ReadonlySet<string> | undefined;

/** What a server has to offer, and to whom. */
export interface Site {
  assets: Assets;
  origins: Origins;
}

export interface RouteRequest {
  method: string;
  /** `undefined` for a path outside the place where wsync is mounted. */
  path: string | undefined;
  headers: { get(name: string): string | null | undefined };
}

export interface Reply {
  status: number;
  headers: Record<string, string>;
  body: string | { asset: Asset };
}

/** The reply to a request, or `"upgrade"` for a valid handshake. */
export function route(request: RouteRequest, origins?: Origins): Reply | "upgrade" {
  const { method, path, headers } = request;
  if (!HOST.test(headers.get("host") ?? "")) return textReply(400, "Malformed Host header");
  if (hasToken(headers.get("upgrade"), "websocket")) return checkHandshake(request, origins);
  const reply = resource(path);
  if (!reply) return textReply(404, "Not found");
  if (method === "GET" || method === "HEAD") return reply;
  return textReply(405, "Only GET and HEAD are allowed", { allow: "GET, HEAD" });
}

/** RFC 6455 section 4.2.1. */
function checkHandshake(
  { method, path, headers }: RouteRequest,
  origins: Origins,
): Reply | "upgrade" {
  if (path !== "/") return textReply(404, "No WebSocket at this path");
  if (method !== "GET") return textReply(405, "A WebSocket starts with GET", { allow: "GET" });
  if (!hasToken(headers.get("connection"), "upgrade")) {
    return textReply(400, "The Connection header must hold Upgrade");
  }
  if (headers.get("sec-websocket-version") !== "13") {
    // Whoever sends Upgrade must name it in Connection too (RFC 9110 section 7.8).
    const offer = {
      "upgrade": "websocket",
      "connection": "upgrade",
      "sec-websocket-version": "13",
    };
    return textReply(426, "Sec-WebSocket-Version must be 13", offer);
  }
  if (!WEBSOCKET_KEY.test(headers.get("sec-websocket-key") ?? "")) {
    return textReply(400, "Sec-WebSocket-Key must be 16 bytes in base64");
  }
  // Only browsers send an Origin, and only they can be kept from lying about it.
  const origin = headers.get("origin")?.toLowerCase();
  if (!origins || origin === undefined || origins.has(origin)) return "upgrade";
  const isOwnPage = origin.replace(/^https?:\/\//, "") === headers.get("host")?.toLowerCase();
  return isOwnPage ? "upgrade" : textReply(403, "Pages of this origin may not connect");
}

/** Checks an `origins` option, and spells each origin as a browser's Origin header does. */
export function readOrigins(name: string, given: unknown): Origins {
  if (given === undefined) return undefined;
  const list = typeof given === "string" ? [given] : given;
  if (!Array.isArray(list)) throw wrongType(name, "an array of origins", given);
  const origins = new Set(list.map((text) => {
    // A sandboxed frame or a local file has the origin "null".
    if (text === "*" || text === "null") return text;
    const url = URL.parse(text);
    if (url?.host && !url.host.includes("*") && url.pathname.length <= 1) {
      return `${url.protocol}//${url.host}`.toLowerCase().replace(/^ws(?=s?:)/, "http");
    }
    throw wrongType(name, "like https://example.com, with no path or wildcard", text);
  }));
  return origins.has("*") ? undefined : origins;
}

/** Other libraries' options for what `origins` does. Their `true` admits every origin. */
export const ORIGIN_OPTIONS = {
  origin: asOrigins,
  allowedOrigins: asOrigins,
  cors: (cors: unknown) => asOrigins((cors as { origin?: unknown }).origin),
};

function asOrigins(value: unknown): { origins: string[] } | undefined {
  return value && value !== true ? { origins: value as string[] } : undefined;
}

export function textReply(status: number, text: string, headers?: Reply["headers"]): Reply {
  return { status, headers: { ...headersFor("text/plain"), ...headers }, body: `${text}\n` };
}

function resource(path: string | undefined): Reply | undefined {
  switch (path) {
    case "/":
      return { status: 200, headers: headersFor("text/html"), body: { asset: "page" } };
    case "/client.js":
      return {
        status: 200,
        headers: { ...headersFor("text/javascript"), "access-control-allow-origin": "*" },
        body: { asset: "client" },
      };
    case "/healthz":
      return textReply(200, "ok");
  }
}

function headersFor(type: string): Reply["headers"] {
  return {
    "content-type": `${type}; charset=utf-8`,
    "cache-control": "no-cache",
    "x-content-type-options": "nosniff",
  };
}

function hasToken(list: string | null | undefined, token: string): boolean {
  return list?.split(",").some((item) => item.trim().toLowerCase() === token) ?? false;
}
