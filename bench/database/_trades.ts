export const COLUMNS = [
  ["id", "integer"],
  ["ticker", "text"],
  ["price", "double precision"],
  ["at", "timestamptz"],
];

export const CREATE = `create table trades (${COLUMNS.map((column) => column.join(" "))})`;

/** 200,000 rows. Times are Dates, which every contender takes. */
export function trades(): [number, string, number, Date][] {
  return Array.from({ length: 200_000 }, (_, i) => [
    i,
    `TICK${i % 5000}`,
    (i * 7919 % 100_000) / 100,
    new Date(1_700_000_000_000 + i * 1237),
  ]);
}
