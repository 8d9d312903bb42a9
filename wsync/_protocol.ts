// The wsync protocol, whichever WebSocket implementation carries it.

import { serverTime as time } from "./_server_time.ts";

const JSON_NUMBER = /^[\t\n\r ]*(-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?)[\t\n\r ]*$/;

/** The answer to a text message, or `undefined` for a message that gets none. */
export function answer(message: string): string | undefined {
  const written = JSON_NUMBER.exec(message)?.[1];
  if (written === undefined) return undefined;
  const value = Number(written);
  if (!Number.isFinite(value)) return undefined;
  if (!written.includes(".") && Number.isInteger(value)) {
    time.readWhole();
    return `[${written},${time.milliseconds}]`;
  }
  time.readPrecise();
  return `[${written},${time.milliseconds}.${String(time.microseconds).padStart(3, "0")}]`;
}
