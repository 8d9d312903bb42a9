import { openDatabase } from "@plinth/kit/database";

/** A new database on a test server, which is dropped afterwards. Disposes of the server too. */
export async function emptyDatabase(server) {
  await using stack = new AsyncDisposableStack();
  const admin = stack.use(openDatabase(stack.use(server).url));
  const name = `example_${crypto.randomUUID().replaceAll("-", "")}`;
  await admin.script(`create database ${name}`);
  stack.defer(() => admin.script(`drop database ${name}`));
  const url = Object.assign(new URL(server.url), { pathname: `/${name}` }).href;
  return Object.assign(stack.move(), { url });
}
