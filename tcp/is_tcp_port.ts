/**
 * Whether a value is a TCP port number: an integer from 0 to 65535. Port 0 asks `listen` for any
 * free port, and cannot be connected to.
 *
 * @example
 * ```ts
 * import { isTcpPort } from "@plinth/kit/tcp";
 * import assert from "node:assert/strict";
 *
 * assert.equal(isTcpPort(8080), true);
 * assert.equal(isTcpPort("8080"), false);
 * assert.equal(isTcpPort(65536), false);
 * ```
 */
export function isTcpPort(value: unknown): value is number {
  return typeof value === "number" && Number.isInteger(value) && value >= 0 && value <= 65535;
}
