// The HTTP side of the protocol, shared by `serve` and `handle`.

/** Sixteen bytes in base64. */
const WEBSOCKET_KEY = /^[A-Za-z0-9+/]{22}==$/;

type Bytes = Uint8Array<ArrayBuffer>;

export interface RouteRequest {
  method: string;
  /** `undefined` for a path outside the place where wsync is mounted. */
  path: string | undefined;
  headers: { get(name: string): string | null | undefined };
}

export interface Reply {
  status: number;
  headers: Record<string, string>;
  body: string | (() => Promise<Bytes>);
}

/** The reply to a request, or `"upgrade"` for a valid handshake (RFC 6455 section 4.2.1). */
export function route({ method, path, headers }: RouteRequest): Reply | "upgrade" {
  if (hasToken(headers.get("upgrade"), "websocket")) {
    if (path !== "/") return textReply(404, "No WebSocket at this path");
    if (method !== "GET") return textReply(405, "A WebSocket starts with GET", { allow: "GET" });
    if (!hasToken(headers.get("connection"), "upgrade")) {
      return textReply(400, "The Connection header must hold Upgrade");
    }
    if (headers.get("sec-websocket-version") !== "13") {
      const offer = { "upgrade": "websocket", "sec-websocket-version": "13" };
      return textReply(426, "Sec-WebSocket-Version must be 13", offer);
    }
    if (!WEBSOCKET_KEY.test(headers.get("sec-websocket-key") ?? "")) {
      return textReply(400, "Sec-WebSocket-Key must be 16 bytes in base64");
    }
    return "upgrade";
  }

  const reply = resource(path);
  if (!reply) return textReply(404, "Not found");
  if (method === "GET" || method === "HEAD") return reply;
  return textReply(405, "Only GET and HEAD are allowed", { allow: "GET, HEAD" });
}

export function textReply(status: number, text: string, headers?: Reply["headers"]): Reply {
  return { status, headers: { ...headersFor("text/plain"), ...headers }, body: `${text}\n` };
}

function resource(path: string | undefined): Reply | undefined {
  switch (path) {
    case "/":
      return { status: 200, headers: headersFor("text/html"), body: () => load("page") };
    case "/client.js":
      return {
        status: 200,
        headers: { ...headersFor("text/javascript"), "access-control-allow-origin": "*" },
        body: () => load("client"),
      };
    case "/healthz":
      return textReply(200, "ok");
  }
}

async function load(name: "page" | "client"): Promise<Bytes> {
  return (await import("../page/_assets.ts")).assets[name];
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
