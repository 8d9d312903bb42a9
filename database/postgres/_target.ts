/** The server and the login that a URL names. */
export interface Target {
  readonly host: string;
  readonly port: number;
  readonly database: string | null;
  readonly user: string | null;
  readonly password: string | null;
  readonly params: Readonly<Record<string, string>>;
}
