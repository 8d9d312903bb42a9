import { wrongType } from "../internal/check.ts";
import { optionsReader } from "../internal/options.ts";
import { show } from "../internal/show.ts";
import { DEFAULT_LIMITS } from "./limits.ts";
import { answer, CloseCode } from "./server/_protocol.ts";
import { type Assets, ORIGIN_OPTIONS, readOrigins, type Reply, route } from "./server/_route.ts";

/** The native socket cannot hold a client back, so one that lets this much pile up is closed. */
const MOST_UNSENT_BYTES = 1024 * 1024;

/** Options of {@linkcode handle}. */
export interface HandleOptions {
  /** Where wsync is mounted, such as `/time`. All its routes lie under this. Default `/`. */
  path?: string | undefined;
  /** The origins whose pages may connect, as for {@linkcode serve}. By default, every page may. */
  origins?: readonly string[] | string | undefined;
}

let loadingAssets: Promise<Assets> | undefined;

const NO_LIMITS = "the runtime's WebSocket cannot keep limits, so use serve() and its limits";

const readOptions = optionsReader<HandleOptions>({
  known: ["path", "origins"],
  translated: ORIGIN_OPTIONS,
  refused: {
    ...Object.fromEntries(Object.keys(DEFAULT_LIMITS).map((name) => [name, NO_LIMITS])),
    limits: NO_LIMITS,
    maxPayload: NO_LIMITS,
    verifyClient: "check the request before you call handle()",
  },
});

/**
 * Answers a request as a wsync server does, inside a `Deno.serve` app.
 *
 * The runtime's WebSocket buffers a whole message before its size can be checked, so give clients
 * that you do not trust to {@linkcode serve} instead.
 *
 * @example
 * ```ts
 * import { connect, handle } from "@plinth/kit/wsync";
 * import assert from "node:assert/strict";
 *
 * await using app = Deno.serve({ hostname: "127.0.0.1", port: 0 }, handle);
 * await using clock = await connect(`ws://127.0.0.1:${app.addr.port}`);
 * assert.ok(clock.connected);
 * ```
 */
export function handle(request: Request): Response;
/**
 * Answers a request as a wsync server mounted at `options.path` does. Other paths get 404.
 *
 * @example
 * ```ts
 * import { connect, handle } from "@plinth/kit/wsync";
 * import assert from "node:assert/strict";
 *
 * await using app = Deno.serve({ hostname: "127.0.0.1", port: 0 }, (request) => {
 *   const { pathname } = new URL(request.url);
 *   return pathname.startsWith("/time") ? handle(request, { path: "/time" }) : new Response("Hi");
 * });
 * await using clock = await connect(`ws://127.0.0.1:${app.addr.port}/time`);
 * assert.ok(clock.connected);
 * ```
 */
export function handle(request: Request, options: HandleOptions): Response;
export function handle(request: Request, options: HandleOptions = {}): Response {
  if (!(request instanceof Request)) throw wrongType("request", "a Request", request);
  const { path = "/", origins } = readOptions(options);
  if (typeof path !== "string" || !path.startsWith("/")) {
    throw new TypeError(`path must start with "/", got ${show(path)}`);
  }
  const { method, headers, url } = request;
  const reply = route(
    { method, headers, path: pathUnder(path, url) },
    readOrigins("origins", origins),
  );
  void loadAssets();
  return reply === "upgrade" ? upgrade(request) : toResponse(reply);
}

/**
 * `handle` has no start-up of its own, so it loads the page at its first request of any kind, and
 * not when a busy app may have no descriptor to spare.
 */
function loadAssets(): Promise<Assets> {
  if (!loadingAssets) {
    loadingAssets = import("./page/_assets.ts").then(({ assets }) => assets);
    // A failure is for the requests that need the page to report.
    loadingAssets.catch(() => {});
  }
  return loadingAssets;
}

function pathUnder(mount: string, url: string): string | undefined {
  // Deno 2.9.6 builds the URL from the Host header without checking it.
  const pathname = URL.parse(url)?.pathname;
  const prefix = mount.replace(/\/$/, "");
  if (pathname === prefix) return "/";
  return pathname?.startsWith(`${prefix}/`) ? pathname.slice(prefix.length) : undefined;
}

function upgrade(request: Request): Response {
  const { maxMessageBytes, maxNumberBytes } = DEFAULT_LIMITS;
  const { socket, response } = Deno.upgradeWebSocket(request);
  socket.binaryType = "arraybuffer";
  socket.onmessage = ({ data }: MessageEvent<string | ArrayBuffer>) => {
    if (socket.readyState !== WebSocket.OPEN) return;
    if (isOver(maxMessageBytes, data)) {
      socket.close(CloseCode.tooBig, `Message over ${maxMessageBytes} bytes`);
    } else if (socket.bufferedAmount > MOST_UNSENT_BYTES) {
      socket.close(CloseCode.policyViolation, "Answers are not being read");
    } else if (typeof data === "string" && data.length <= maxNumberBytes) {
      const text = answer(data);
      if (text !== undefined) socket.send(text);
    }
  };
  return response;
}

function isOver(bytes: number, data: string | ArrayBuffer): boolean {
  if (typeof data !== "string") return data.byteLength > bytes;
  // A UTF-16 unit is one to three bytes of UTF-8, so most lengths settle it without encoding.
  return data.length > bytes || (data.length * 3 > bytes && new Blob([data]).size > bytes);
}

function toResponse({ status, headers, body }: Reply): Response {
  if (typeof body === "string") return new Response(body, { status, headers });
  const stream = new ReadableStream<Uint8Array>({
    async start(controller): Promise<void> {
      // A copy, since whoever reads the stream owns its chunks.
      controller.enqueue((await loadAssets())[body.asset].slice());
      controller.close();
    },
  });
  return new Response(stream, { status, headers });
}
