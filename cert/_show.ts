const MAX_SHOWN = 80;

/** A wrong argument as a message shows it: on one line, short, and never a key or a password. */
export function show(value: unknown): string {
  if (typeof value === "string") {
    if (value.includes("PRIVATE KEY")) return "a private key";
    const colon = value.search(/:(?!\/\/)/);
    const at = value.lastIndexOf("@");
    const text = colon >= 0 && colon < at
      ? `${value.slice(0, colon)}:***${value.slice(at)}`
      : value;
    return JSON.stringify(text.length > MAX_SHOWN ? `${text.slice(0, MAX_SHOWN)}…` : text);
  }
  if (Array.isArray(value)) return value.length === 0 ? "an empty array" : "an array";
  if (value instanceof URL) return "a URL object";
  if (value instanceof Promise) return "a promise";
  if (typeof value === "function") return "a function";
  if (typeof value === "bigint") return `${value}n`;
  return typeof value === "object" && value !== null ? "an object" : String(value);
}
