// The jar's two ends: the requests of each framework, and the headers that it answers in.

import type { CookieRequest } from "./types.ts";

type HeaderList = CookieRequest["headers"];

/** A request's `Cookie` header, and whether it came over TLS. */
export function readRequest(request: CookieRequest | Headers): { header: string; https: boolean } {
  const { headers = isHeaders(request) ? request : undefined, url = "", socket } =
    (request ?? {}) as Partial<CookieRequest>;
  if (typeof headers !== "object" || headers === null) {
    throw new TypeError(`request must be a Request or Headers, got ${typeof request}`);
  }
  // Node's `url` is only a path, so its socket has to tell.
  const encrypted = (socket as { encrypted?: unknown } | undefined)?.encrypted === true;
  return { header: cookieHeader(headers), https: encrypted || String(url).startsWith("https:") };
}

function cookieHeader(headers: HeaderList): string {
  if (isHeaders(headers)) return headers.get("cookie") ?? "";
  const fields = Object.entries(headers).filter(([name]) => name.toLowerCase() === "cookie");
  return fields.flatMap(([, value]) => value ?? []).join("; ");
}

function isHeaders(value: unknown): value is Pick<Headers, "get"> {
  return typeof (value as Headers | undefined)?.get === "function";
}

/** Makes `values` the only `Set-Cookie` headers, in a copy of the response if it cannot change. */
export function withSetCookie(target: Response | Headers, values: string[]): Response | Headers {
  let headers = headersOf(target);
  try {
    headers.delete("set-cookie");
  } catch (cause) {
    // Trying is the only way to learn that headers are immutable.
    if (!("headers" in target)) {
      throw new TypeError("These headers are immutable: pass their Response, or a copy", { cause });
    }
    target = new Response(target.body, target);
    headers = target.headers;
    headers.delete("set-cookie");
  }
  for (const value of values) headers.append("set-cookie", value);
  return target;
}

export function headersOf(target: Response | Headers): Headers {
  const headers = (target as Response | undefined)?.headers ?? target as Headers;
  if (typeof headers?.getSetCookie === "function") return headers;
  throw new TypeError(
    "response must be a Response or Headers; for any other, use setCookieHeaders()",
  );
}
