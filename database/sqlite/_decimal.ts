const DECIMAL = /^([+-]?)(?=\.?\d)(\d*)\.?(\d*)(?:e([+-]?\d{1,4}))?$/i;

/**
 * Writes a decimal number without an exponent or needless zeros, but with at least `scale` digits
 * after the point. Text that is not a number gives `undefined`.
 */
export function plainDecimal(text: string, scale = 0): string | undefined {
  const match = DECIMAL.exec(text);
  if (!match) return undefined;
  const [, sign, whole = "", fraction = "", exponent = "0"] = match;
  const point = whole.length + Number(exponent);
  const digits = "0".repeat(Math.max(-point, 0)) + (whole + fraction).padEnd(point, "0");
  const before = digits.slice(0, Math.max(point, 0)).replace(/^0+/, "") || "0";
  let end = digits.length;
  while (digits[end - 1] === "0") end--;
  const after = digits.slice(Math.max(point, 0), end);
  const minus = sign === "-" && end > 0 ? "-" : "";
  return minus + before + (after || scale > 0 ? `.${after.padEnd(scale, "0")}` : "");
}
