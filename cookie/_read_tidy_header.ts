import { isCookieName } from "./grammar.ts";

const VALUE = /[!-:<-~]*/y;
const SPACE = 0x20;
const SEMICOLON = 0x3b;
const EQUALS = 0x3d;

/**
 * The fast path for what browsers nearly always send: `a=1; b=2` in visible ASCII, no name twice.
 * It saves splitting and trimming, and gives `undefined` for any other header.
 */
export function readTidyHeader(header: string): Map<string, string> | undefined {
  const cookies = new Map<string, string>();
  for (let start = 0, count = 1;; count++) {
    const name = nameAt(header, start);
    if (name === undefined) return undefined;
    VALUE.lastIndex = start += name.length + 1;
    VALUE.test(header);
    const end = VALUE.lastIndex;
    cookies.set(name, header.slice(start, end));
    if (end === header.length) return cookies.size === count ? cookies : undefined;
    if (header.charCodeAt(end) !== SEMICOLON) return undefined;
    start = header.charCodeAt(end + 1) === SPACE ? end + 2 : end + 1;
  }
}

// The names seen so far, as a trie: 128 branches a node, and the name that ends at each node.
// A site has few, so reusing their strings saves copying, checking and hashing them per request.
const MAX_NODES = 2048;
const branches = new Uint16Array(MAX_NODES * 128);
const names: (string | undefined)[] = [undefined];

/** The valid name that runs from `start` to the next `=`. */
function nameAt(header: string, start: number): string | undefined {
  let node = 0;
  for (let end = start; end < header.length; end++) {
    const code = header.charCodeAt(end);
    if (code === EQUALS) return names[node] ??= copyName(header.slice(start, end));
    if (code > 127) break;
    node = branches[node * 128 + code] || grow(node * 128 + code);
    if (node === 0) break;
  }
  return undefined;
}

/** Adds a node. A full trie is emptied instead, so that a flood of names costs no memory. */
function grow(branch: number): number {
  if (names.length < MAX_NODES) return branches[branch] = names.push(undefined) - 1;
  branches.fill(0);
  names.length = 1;
  return 0;
}

/** A slice would keep its whole header alive, values and all. */
function copyName(name: string): string | undefined {
  return isCookieName(name) ? [...name].join("") : undefined;
}
