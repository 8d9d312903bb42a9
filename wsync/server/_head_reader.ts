const LINE_FEED = 0x0a;
const CARRIAGE_RETURN = 0x0d;
const TAB = 0x09;

const REQUEST_LINE = /^([\w!#$%&'*+.^`|~-]+) ([!-~]+) HTTP\/1\.(\d)$/;
const FIELD_NAME = /^[\w!#$%&'*+.^`|~-]+$/;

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
  status: 400 | 431;
  reason: string;
}

/** Reads a request head (RFC 9112) as it arrives, and refuses a bad one at its first bad line. */
export class HeadReader {
  /** Set when the head is complete or refused. */
  result: Head | Refusal | undefined;
  readonly #maxBytes: number;
  #bytes = 0;
  #line = "";
  #head: Head | undefined;

  constructor(maxBytes: number) {
    this.#maxBytes = maxBytes;
  }

  /** Reads `bytes` up to `end` and returns how far it got, which is less only after the head. */
  read(bytes: Uint8Array, end: number): number {
    let start = 0;
    for (let at = 0; at < end; at++) {
      const byte = bytes[at]!;
      if (++this.#bytes > this.#maxBytes) {
        this.result = { status: 431, reason: `The request head is over ${this.#maxBytes} bytes` };
      } else if (byte === LINE_FEED) {
        const line = this.#line + latin1(bytes, start, at);
        this.#line = "";
        start = at + 1;
        this.result = this.#readLine(line.endsWith("\r") ? line.slice(0, -1) : line);
      } else if (byte === 0x7f || (byte < 0x20 && byte !== CARRIAGE_RETURN && byte !== TAB)) {
        // A TLS client on a plain port ends here, with its first byte.
        this.result = malformed("request");
      }
      if (this.result) return at + 1;
    }
    this.#line += latin1(bytes, start, end);
    return end;
  }

  #readLine(line: string): Head | Refusal | undefined {
    const head = this.#head;
    if (line === "") {
      const host = head?.headers.get("host");
      const needsHost = head && head.minorVersion > 0 && host === undefined;
      return needsHost || host?.includes(",") ? malformed("Host header") : head;
    }
    if (!head) return this.#readRequestLine(line);

    const colon = line.indexOf(":");
    const name = line.slice(0, Math.max(colon, 0)).toLowerCase();
    if (!FIELD_NAME.test(name) || line.includes("\r")) return malformed("header");
    const value = line.slice(colon + 1).trim();
    const earlier = head.headers.get(name);
    head.headers.set(name, earlier === undefined ? value : `${earlier}, ${value}`);
    return undefined;
  }

  #readRequestLine(line: string): Refusal | undefined {
    const [, method, target, minor] = REQUEST_LINE.exec(line) ?? [];
    if (!method || !target) return malformed("request line");
    // A proxy may send the target as a whole URL.
    const path = target.replace(/^https?:\/\/[^/?]*\/?/i, "/").split("?", 1)[0]!;
    this.#head = { method, path, minorVersion: Number(minor), headers: new Map() };
    return undefined;
  }
}

function malformed(part: string): Refusal {
  return { status: 400, reason: `Malformed ${part}` };
}

function latin1(bytes: Uint8Array, start: number, end: number): string {
  return Reflect.apply(String.fromCharCode, undefined, bytes.subarray(start, end));
}
