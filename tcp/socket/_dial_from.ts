import type { Socket as NodeSocket } from "node:net";
import { TcpError } from "../errors.ts";
import {
  formatAddress,
  resolveHost,
  type Route,
  StreamTransport,
  type Transport,
  type Tuning,
} from "./_transport.ts";

/**
 * Connects from a chosen local address, which `Deno.connect` of Deno 2.9.6 silently ignores.
 * `node:net` takes only an IP address for it, so names are resolved here and each pair of one
 * family is tried in turn.
 */
export async function dialFrom(
  route: Route,
  tuning: Tuning,
  signal: AbortSignal,
): Promise<Transport> {
  const [net, remotes, locals] = await Promise.all([
    import("node:net"),
    resolveHost(route.host),
    route.localHost === undefined ? ["0.0.0.0", "::"] : resolveHost(route.localHost),
  ]);
  let failure: unknown;
  for (const host of remotes) {
    const localAddress = locals.find((local) => local.includes(":") === host.includes(":"));
    if (localAddress === undefined) continue;
    requirePermission(formatAddress(host, route.port));
    requirePermission(formatAddress(localAddress, route.localPort ?? 0));
    signal.throwIfAborted();
    const socket = new net.Socket({ allowHalfOpen: true });
    const onAbort = (): void => void socket.destroy(new Error("Aborted"));
    signal.addEventListener("abort", onAbort);
    try {
      await new Promise<void>((resolve, reject) => {
        socket.on("error", reject);
        socket.connect(
          { host, port: route.port, localAddress, localPort: route.localPort },
          resolve,
        );
      });
      return adapt(socket.setNoDelay(tuning.noDelay).setKeepAlive(tuning.keepAlive), host, route);
    } catch (error) {
      socket.destroy();
      failure ??= error;
    } finally {
      signal.removeEventListener("abort", onAbort);
    }
  }
  throw failure ?? new TcpError("EADDRNOTAVAIL", "one address is IPv4 and the other IPv6");
}

/** Deno 2.9.6's `node:net` checks in a later tick, where a refusal ends the process. */
function requirePermission(host: string): void {
  if (Deno.permissions.requestSync({ name: "net", host }).state === "granted") return;
  throw new Deno.errors.NotCapable(
    `Requires net access to "${host}", run again with the --allow-net flag`,
  );
}

function adapt(socket: NodeSocket, host: string, { port }: Route): Transport {
  const stream = new StreamTransport(socket, () => socket.resume());
  socket.on("data", () => socket.pause());
  socket.on("error", (error) => stream.fail(error));
  // Node's `unref` covers writes too, and a process must not end in the middle of one.
  let readsCount = true;
  let writing = false;
  const updateRef = (): void => void (readsCount || writing ? socket.ref() : socket.unref());
  const holdProcess = <T>(write: Promise<T>): Promise<T> => {
    writing = true;
    updateRef();
    return write.finally(() => {
      writing = false;
      updateRef();
    });
  };
  return {
    localAddr: { hostname: socket.localAddress ?? "", port: socket.localPort ?? 0 },
    remoteAddr: { hostname: socket.remoteAddress ?? host, port },
    read: (buffer) => stream.read(buffer),
    write: (data) => holdProcess(stream.write(data)),
    closeWrite: () => holdProcess(stream.closeWrite()),
    close: () => stream.close(),
    unref() {
      readsCount = false;
      updateRef();
    },
  };
}
