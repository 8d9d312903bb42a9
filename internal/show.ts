// How a message shows a value. Any argument may be a secret that was passed in the wrong place, so
// every module goes through these functions and none puts a caller's value in a message by itself.

/** Longer text is more likely a key, a token or a file than a mistyped option. */
const LONGEST_SHOWN = 100;

/** `password=…` in a query string or a libpq keyword string, with or without quotes. */
const SECRET_PARAMETER =
  /((?:pass(?:word|wd|phrase)?|pwd|secret|token|key)\s*=\s*)(?:'(?:\\.|[^'\\])*'?|[^\s&]*)/gi;

/** A value on one line. Objects are only named, because their fields may hold keys. */
export function show(value: unknown): string {
  if (typeof value === "string") {
    if (value.includes("PRIVATE KEY")) return "a private key";
    if (value.length > LONGEST_SHOWN) return `a string of ${value.length} characters`;
    return JSON.stringify(withoutSecrets(value));
  }
  if (typeof value === "bigint") return `${value}n`;
  if (Array.isArray(value) && value.length === 0) return "an empty array";
  return typeof value === "object" || typeof value === "function" ? kindOf(value) : String(value);
}

/** "a string", "an array" or "a Map": for a place where even a short string may be a secret. */
export function kindOf(value: unknown): string {
  if (value === null || value === undefined) return String(value);
  const name = typeof value === "object" ? className(value) : typeof value;
  // No "u": it is "a URL" and "a Uint8Array".
  return `${/^[aeio]/i.test(name) ? "an" : "a"} ${name}`;
}

function className(value: object): string {
  if (Array.isArray(value)) return "array";
  // The prototype's constructor, since an own field of that name is the caller's data.
  const name = Object.getPrototypeOf(value)?.constructor?.name;
  return typeof name === "string" && name !== "" && name !== "Object" ? name : "object";
}

/** A URL or a connection string with `***` for its password. Other text comes back as it is. */
function withoutSecrets(text: string): string {
  // Parameters go first, because an "@" in one of them would pass for the end of the user's part.
  const masked = text.replace(SECRET_PARAMETER, "$1***");
  // People paste passwords without encoding them, so only the last "@" is sure to follow one.
  const at = text.includes("@") ? masked.lastIndexOf("@") : -1;
  const authority = /^[\w+.:-]*:\/\//.exec(masked)?.[0].length ?? 0;
  const colon = masked.indexOf(":", authority);
  if (colon >= 0 && colon < at) return `${masked.slice(0, colon)}:***${masked.slice(at)}`;
  // The "@" was masked with a parameter, so what follows the colon may be the start of a password.
  if (at < 0 && colon >= 0 && text.includes("@") && authority > 0) {
    return `${masked.slice(0, colon)}:***`;
  }
  // A user with no password, as in "https://TOKEN@host", is often a token.
  return authority > 0 && at > authority
    ? `${masked.slice(0, authority)}***${masked.slice(at)}`
    : masked;
}
