// Checks an ECDSA signature on the curve P-521 (FIPS 186-5 section 6.4.2). OpenSSL pairs that curve
// with SHA-256 by default and Deno's TLS accepts the result, but `verify` of `node:crypto` in Deno
// 2.9.6 refuses so short a hash. Every input is public, so the time that this takes tells nothing.

import { hex, inside, only } from "./certificate_fields.ts";

type Bytes = Uint8Array<ArrayBuffer>;

/** In projective coordinates, which need no division. */
type Point = readonly [x: bigint, y: bigint, z: bigint];

const PRIME = 2n ** 521n - 1n;
const ORDER = BigInt(
  "0x01ffffffffffffffffffffffffffffffffffffffffffffffffffffffffffffffff" +
    "fa51868783bf2f966b7fcc0148f709a5d03bb5c9b8899c47aebb6fb71e91386409",
);
const B = BigInt(
  "0x0051953eb9618e1c9a1f929a21a0b68540eea2da725b99b315f3b8b489918ef109" +
    "e156193951ec7e937b1652c0bd3bb1bf073573df883d2c34f1ef451fd46b503f00",
);
const BASE_X = BigInt(
  "0x00c6858e06b70404e9cd9e3ecb662395b4429c648139053fb521f828af606b4d3d" +
    "baa14b5e77efe75928fe1dc127a2ffa8de3348b3c1856a429bf97e7e31c2e5bd66",
);
const BASE_Y = BigInt(
  "0x011839296a789a3bc0045c8a5fb42c7d1bd998f54449579b446817afbd17273e66" +
    "2c97ee72995ef42640c550b9013fad0761353c7086a272c24088be94769fd16650",
);

/** How such a public key starts in DER. The two coordinates of its point follow. */
const KEY_PREFIX = "30819b301006072a8648ce3d020106052b810400230381860004";
const COORDINATE_SIZE = 66;

export function isP521Key(publicKey: Bytes): boolean {
  return hex(publicKey).startsWith(KEY_PREFIX);
}

/** The key and the signature are in DER, and the digest in hexadecimal. */
export function isP521Signature(publicKey: Bytes, digest: string, signature: Bytes): boolean {
  const number = (bytes: Bytes) => BigInt(`0x${hex(bytes)}`);
  const key: Point = [
    number(publicKey.subarray(-2 * COORDINATE_SIZE, -COORDINATE_SIZE)),
    number(publicKey.subarray(-COORDINATE_SIZE)),
    1n,
  ];
  const hash = BigInt(`0x${digest}`);
  const [r = 0n, s = 0n] = inside(only(signature)).map(({ content }) => number(content));
  if (r < 1n || r >= ORDER || s < 1n || s >= ORDER) return false;
  // By Fermat's little theorem.
  const inverse = repeat(s, ORDER - 2n, 1n, (a, b) => a * b % ORDER);
  const times = (point: Point, count: bigint) => repeat(point, count % ORDER, [0n, 1n, 0n], add);
  const [x, , z] = add(times([BASE_X, BASE_Y, 1n], hash * inverse), times(key, r * inverse));
  return z !== 0n && (x - r * z) % PRIME === 0n;
}

/** Combines `count` copies of `value`, by doubling. */
function repeat<T>(value: T, count: bigint, none: T, combine: (a: T, b: T) => T): T {
  let result = none;
  for (const bit of count.toString(2)) {
    result = combine(result, result);
    if (bit === "1") result = combine(result, value);
  }
  return result;
}

/** The complete addition law for y² = x³ - 3x + B, which has no special case for any point. */
function add([x1, y1, z1]: Point, [x2, y2, z2]: Point): Point {
  const [xx, yy, zz] = [x1 * x2, y1 * y2, z1 * z2];
  const [xy, yz, xz] = [x1 * y2 + x2 * y1, y1 * z2 + y2 * z1, x1 * z2 + x2 * z1];
  const shift = 3n * (B * zz - xz);
  const u = 3n * (B * xz - xx - 3n * zz);
  const v = 3n * (xx - zz);
  return [
    (xy * (yy - shift) - yz * u) % PRIME,
    (v * u + (yy + shift) * (yy - shift)) % PRIME,
    (yz * (yy + shift) + xy * v) % PRIME,
  ];
}
