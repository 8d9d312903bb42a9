import { type Bytes, der, SEQUENCE } from "./_der.ts";

/** Epoch milliseconds, in whole seconds. A certificate is valid at both ends. */
export interface Validity {
  notBefore: number;
  notAfter: number;
}

const SECOND = 1000;
const DAY = 86_400 * SECOND;
/** How far a client's clock may be behind. */
const CLOCK_SKEW = 300 * SECOND;

const UTC_TIME = 0x17;
const GENERALIZED_TIME = 0x18;

/** The period of a certificate that is made now. */
export function newValidity(days: number, latest?: number): Validity {
  const notBefore = Math.floor(Date.now() / SECOND) * SECOND - CLOCK_SKEW;
  return { notBefore, notAfter: endOf(notBefore, days, latest) };
}

/** The last second counts, so 825 days are exactly that by Apple's reckoning too. */
export function endOf(notBefore: number, days: number, latest = Infinity): number {
  return Math.min(notBefore + days * DAY - SECOND, latest);
}

/** Says why the period does not hold the present, if it does not. */
export function whyNotCurrent({ notBefore, notAfter }: Validity): string | undefined {
  if (Date.now() > notAfter) return `expired on ${formatTime(notAfter)}`;
  if (Date.now() < notBefore) return `is not valid before ${formatTime(notBefore)}`;
  return undefined;
}

export function formatTime(time: number): string {
  return new Date(time).toISOString().replace(/\.\d+Z$/, "Z");
}

/** RFC 5280, 4.1.2.5: two-digit years through 2049, and four digits from then on. */
export function encodeValidity({ notBefore, notAfter }: Validity): Bytes {
  const times = [notBefore, notAfter].map((time) => {
    const digits = new TextEncoder().encode(formatTime(time).replace(/[-T:]/g, ""));
    return new Date(time).getUTCFullYear() < 2050
      ? der(UTC_TIME, [digits.subarray(2)])
      : der(GENERALIZED_TIME, [digits]);
  });
  return der(SEQUENCE, times);
}
