// A value that is too large for one cookie. Browsers store this format, so it never changes:
//
//     <name>=c1:<count>:<checksum>:<first part>
//     <name>.chunk2=c1:<checksum>:<second part>
//
// The jar percent-encodes every ":", so no ordinary value is taken for a chunk, and a program's own
// cookie with a name like a chunk's is left alone.

import { MAX_PAIR_BYTES } from "./grammar.ts";
import type { Pair } from "./_parse.ts";

/** 12 KiB leaves room for other headers in the 16 KiB that Node accepts. */
const MAX_CHUNKS = 3;

const FIRST_CHUNK = /^c1:([2-9]):([\da-f]{8}):(.*)$/;
const LATER_CHUNK = /^c1:[\da-f]{8}:/;

/** The cookies that hold `value`: one ordinary cookie if it fits. */
export function splitValue(name: string, value: string): Pair[] {
  if (name.length + value.length <= MAX_PAIR_BYTES) return [[name, value]];
  const sum = checksum(value);
  const firstRoom = Math.max(MAX_PAIR_BYTES - `${name}c1:2:${sum}:`.length, 0);
  const laterRoom = Math.max(MAX_PAIR_BYTES - `${chunkName(name, 2)}c1:${sum}:`.length, 0);
  const room = firstRoom + (MAX_CHUNKS - 1) * laterRoom;
  if (value.length > room) {
    throw new RangeError(
      `value must be at most ${room} bytes once encoded, to fit in ${MAX_CHUNKS} cookies, ` +
        `got ${value.length}; keep it on the server, and its key in the cookie`,
    );
  }
  const later: Pair[] = [];
  for (let start = firstRoom; start < value.length; start += laterRoom) {
    const part = value.slice(start, start + laterRoom);
    later.push([chunkName(name, later.length + 2), `c1:${sum}:${part}`]);
  }
  return [[name, `c1:${later.length + 1}:${sum}:${value.slice(0, firstRoom)}`], ...later];
}

/**
 * The whole value of a cookie, whose later chunks, if it has any, are among `others`. It is
 * `undefined` when one is missing or comes from another write.
 */
export function joinValue([name, value]: Pair, others: readonly Pair[]): string | undefined {
  const first = FIRST_CHUNK.exec(value);
  if (first === null) return value;
  const [, count, sum] = first;
  const mark = `c1:${sum}:`;
  let whole = first[3]!;
  for (let number = 2; number <= Number(count); number++) {
    const wanted = chunkName(name, number);
    const chunk = others.find((other) => other[0] === wanted && other[1].startsWith(mark));
    if (chunk === undefined) return undefined;
    whole += chunk[1].slice(mark.length);
  }
  return checksum(whole) === sum ? whole : undefined;
}

/** The name of the cookie that this one continues, or `undefined` if it is not a later chunk. */
export function continuedName([name, value]: Pair): string | undefined {
  return LATER_CHUNK.test(value) ? /^(.+)\.chunk[2-9]$/.exec(name)?.[1] : undefined;
}

function chunkName(name: string, number: number): string {
  return `${name}.chunk${number}`;
}

/** 32-bit FNV-1a. It finds accidents; only a signature finds a forgery. */
function checksum(value: string): string {
  let hash = 0x811c9dc5;
  for (let index = 0; index < value.length; index++) {
    hash = Math.imul(hash ^ value.charCodeAt(index), 0x01000193);
  }
  return (hash >>> 0).toString(16).padStart(8, "0");
}
