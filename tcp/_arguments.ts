/** The longest delay that a timer can hold. */
const MAX_DELAY = 2 ** 31 - 1;

/**
 * The error for an argument of the wrong kind. Objects are named, never shown: they may hold keys.
 */
export function wrongType(name: string, allowed: string, value: unknown): TypeError {
  return new TypeError(`${name} must be ${allowed}, got ${show(value)}`);
}

function show(value: unknown): string {
  if (typeof value === "string") {
    return value.length > 100 ? `a string of ${value.length} characters` : JSON.stringify(value);
  }
  if (typeof value === "function") return "a function";
  if (typeof value !== "object" || value === null) return String(value);
  return Object.prototype.toString.call(value);
}

function wrongNumber(name: string, allowed: string, value: unknown): Error {
  return typeof value === "number"
    ? new RangeError(`${name} must be ${allowed}, got ${value}`)
    : wrongType(name, allowed, value);
}

export function checkInteger(name: string, value: number, least: number, most: number): void {
  if (!Number.isInteger(value) || value < least || value > most) {
    throw wrongNumber(name, `an integer from ${least} to ${most}`, value);
  }
}

export function checkLimit(name: string, value: number, least: number): void {
  if (!(Number.isInteger(value) || value === Infinity) || value < least) {
    throw wrongNumber(name, `an integer of at least ${least}, or Infinity`, value);
  }
}

export function checkDuration(name: string, value: number): void {
  if (typeof value !== "number" || !(value >= 0 && (value <= MAX_DELAY || value === Infinity))) {
    throw wrongNumber(name, `from 0 to ${MAX_DELAY} milliseconds, or Infinity`, value);
  }
}

export function checkBoolean(name: string, value: boolean): void {
  if (typeof value !== "boolean") throw wrongType(name, "true or false", value);
}

export function checkObject(name: string, value: unknown): void {
  if (typeof value !== "object" || value === null) throw wrongType(name, "an object", value);
}

/** Also throws the signal's reason when it is already aborted. */
export function checkSignal(signal: AbortSignal | undefined): void {
  if (signal === undefined) return;
  if (!(signal instanceof AbortSignal)) throw wrongType("signal", "an AbortSignal", signal);
  signal.throwIfAborted();
}

/** Returns the host without the brackets that URLs put around an IPv6 address. */
export function checkHost(name: string, value: string): string {
  if (typeof value === "string") {
    const host = /^\[(.*:.*)\]$/.exec(value)?.[1] ?? value;
    const valid = host.includes(":")
      ? URL.canParse(`tcp://[${host.replace(/%[\w.-]+$/, "")}]`) && !/[\s\]]/.test(host)
      : /^[^\s\0/@[\]]+$/.test(host);
    if (valid) return host;
    // What stands before an "@" may be a password.
    value = value.replace(/[^/]*@/, "…@");
  }
  throw wrongType(name, "a host name or an IP address, with no scheme or port", value);
}
