/** Browsers ignore a date before 1601, and the format has four digits for the year. */
export const EARLIEST_DATE: number = Date.UTC(1601, 0);
export const LATEST_DATE: number = Date.UTC(10_000, 0) - 1;

const WEEKDAYS = ["Sun", "Mon", "Tue", "Wed", "Thu", "Fri", "Sat"];
const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
const TWO_DIGITS = Array.from({ length: 60 }, (_, number) => String(number).padStart(2, "0"));
const DAY = 86_400_000;

/** The same text as `toUTCString`, which costs more than all the rest of writing a cookie. */
export function formatDate(time: number): string {
  const date = new Date(time);
  const seconds = ((time - Math.floor(time / DAY) * DAY) / 1000) | 0;
  return WEEKDAYS[date.getUTCDay()] + ", " + TWO_DIGITS[date.getUTCDate()] + " " +
    MONTHS[date.getUTCMonth()] + " " + date.getUTCFullYear() + " " +
    TWO_DIGITS[(seconds / 3600) | 0] + ":" + TWO_DIGITS[((seconds / 60) | 0) % 60] + ":" +
    TWO_DIGITS[seconds % 60] + " GMT";
}

const DELIMITERS = /[\t\x20-\x2f\x3b-\x40\x5b-\x60\x7b-\x7e]+/;
const TIME = /^(\d\d?):(\d\d?):(\d\d?)(?!\d)/;
const DAY_OF_MONTH = /^\d\d?(?!\d)/;
const YEAR = /^\d{2,4}(?!\d)/;

/** Reads a date in any spelling that browsers take (RFC 6265bis, section 5.1.1). */
export function parseDate(text: string): number | undefined {
  let clock: RegExpExecArray | null = null;
  let day: number | undefined;
  let month: number | undefined;
  let year: number | undefined;
  for (const token of text.split(DELIMITERS)) {
    const named = MONTHS.findIndex((name) => token.toLowerCase().startsWith(name.toLowerCase()));
    if (clock === null && TIME.test(token)) clock = TIME.exec(token);
    else if (day === undefined && DAY_OF_MONTH.test(token)) day = parseInt(token, 10);
    else if (month === undefined && named >= 0) month = named;
    else if (year === undefined && YEAR.test(token)) year = parseInt(token, 10);
  }
  if (clock === null || day === undefined || month === undefined || year === undefined) {
    return undefined;
  }
  if (year < 100) year += year < 70 ? 2000 : 1900;
  const [hour, minute, second] = clock.slice(1).map(Number) as [number, number, number];
  if (year < 1601 || hour > 23 || minute > 59 || second > 59) return undefined;
  const time = Date.UTC(year, month, day, hour, minute, second);
  return new Date(time).getUTCDate() === day ? time : undefined;
}
