import { once } from "node:events";
import { connect, type Socket } from "node:net";
import type { Duplex } from "node:stream";
import { connect as connectTls } from "node:tls";
import mysql, { type Connection } from "mysql2";
import { withDeadline } from "../../internal/wait.ts";
import type { ConnectOptions } from "../connector.ts";
import { cannotConnect, type DriverError } from "./_errors.ts";
import type { Settings } from "./_settings.ts";
import { isRefusal, offersTls, readGreeting, StartTlsStream } from "./_start_tls.ts";

/** A mysql2 connection that has logged in, and what it runs on. */
export interface Dialled {
  readonly connection: Connection;
  readonly stream: Duplex;
  /** The socket that keeps the process alive. */
  readonly socket: Socket;
}

/** Opens a connection and passes it to `setUp`, all within the URL's time limit. */
export async function dial<T>(
  settings: Settings,
  options: ConnectOptions,
  setUp: (dialled: Dialled) => Promise<T>,
): Promise<T> {
  const { host, port, socketPath, connectTimeout } = settings;
  const password = await options.password?.() ?? settings.password ?? "";
  const timedOut = () =>
    Object.assign(new Error("no answer came within connect-timeout"), { code: "ETIMEDOUT" });
  let socket: Socket | undefined;
  try {
    return await withDeadline({ timeout: connectTimeout, timedOut }, async () => {
      socket = socketPath
        ? connect(socketPath)
        : connect({ host, port, noDelay: true, keepAlive: true, keepAliveInitialDelay: 60_000 });
      return await setUp(await logIn(socket, settings, password));
    });
  } catch (error) {
    socket?.destroy();
    throw cannotConnect(settings, error as DriverError);
  }
}

async function logIn(socket: Socket, settings: Settings, password: string): Promise<Dialled> {
  const { tls, socketPath, user, database, allowPublicKeyRetrieval } = settings;
  const greeting = await readGreeting(socket);
  let secured: StartTlsStream | undefined;
  if (tls && offersTls(greeting)) {
    secured = new StartTlsStream(socket, greeting, async (socket) => {
      const upgraded = connectTls({ ...tls.options, socket });
      await once(upgraded, "secureConnect");
      return upgraded;
    });
  } else if (tls?.required && !isRefusal(greeting)) {
    throw new Error("the server does not offer TLS, which ssl-mode requires");
  } else socket.unshift(greeting);

  const stream = secured ?? socket;
  const isPrivate = secured !== undefined || socketPath !== undefined;
  const connection = mysql.createConnection({
    stream,
    user: user!,
    password,
    ...(database !== null && { database }),
    connectTimeout: 0,
    // With LOCAL_FILES, a server could ask for any file. IGNORE_SPACE reserves functions' names.
    flags: ["-LOCAL_FILES", "-IGNORE_SPACE"],
    // mysql2 does not know of the TLS beneath it. MySQL 8 wants the password itself at a first login.
    authPlugins: {
      caching_sha2_password: mysql.authPlugins.caching_sha2_password({
        overrideIsSecure: isPrivate,
      }),
    },
    // Hosts that take a token for a password want it in this way.
    enableCleartextPlugin: secured ? tls!.options.rejectUnauthorized! : socketPath !== undefined,
    allowPublicKeyRetrieval,
    // Values come as exact text where JavaScript's own types would lose something.
    rowsAsArray: true,
    supportBigNumbers: true,
    dateStrings: true,
    jsonStrings: true,
    timezone: "Z",
    queryFormat: (sql) => sql,
  });
  // An error with no listener would end the process. The link adds the listener that reports it.
  connection.on("error", () => {});
  stream.resume();
  await once(connection, "connect");
  return { connection, stream, socket: secured?.socket ?? socket };
}
