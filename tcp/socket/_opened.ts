// All that an open socket needs. `connect`, `listen` and `serve` load it before they open one, which
// spares a program that imports Plinth for its other modules about 5 ms.

export { clientRole, DoubtfulChainError, serverRole } from "../tls/_roles.ts";
export { readServerName } from "../tls/_server_name.ts";
export { Connection } from "./_connection.ts";
export { Handshakes, Listener } from "./_listener.ts";
