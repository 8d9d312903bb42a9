import { checkDuration, checkObject, checkSignal } from "./_arguments.ts";
import { withDeadline } from "./_deadline.ts";
import { explain } from "./_explain.ts";
import { Input } from "./_input.ts";
import { Output } from "./_output.ts";
import { Socket } from "./_socket.ts";
import { clientRole, HANDSHAKE_TIMEOUT, serverRole } from "./_tls_roles.ts";
import type { Transport } from "./_transport.ts";
import { TcpError } from "./errors.ts";
import type { TcpAddresses } from "./tcp_addresses.ts";
import type { TcpConnection } from "./tcp_connection.ts";
import type { TcpInput } from "./tcp_input.ts";
import type { CloseOptions, TcpOutput } from "./tcp_output.ts";
import type { StartTlsOptions, TlsClientOptions, TlsServerOptions } from "./tls_options.ts";

export class Connection implements TcpConnection {
  readonly #socket: Socket;
  /** The host that was asked for, which a certificate is checked against. */
  readonly #host: string | undefined;
  readonly input: TcpInput;
  readonly output: TcpOutput;

  constructor(transport: Transport, host?: string) {
    this.#socket = new Socket(transport);
    this.#host = host;
    this.input = new Input(this.#socket);
    this.output = new Output(this.#socket);
  }

  addresses(): TcpAddresses {
    return this.#socket.addresses();
  }

  async startTls(options: StartTlsOptions = {}): Promise<TcpConnection> {
    checkObject("options", options);
    const { signal, timeout = HANDSHAKE_TIMEOUT } = options;
    checkDuration("timeout", timeout);
    checkSignal(signal);
    const socket = this.#socket;
    const action = `start TLS with ${socket.peer}`;
    const obstacle = this.#obstacleToTls();
    if (obstacle) throw explain(action, obstacle);
    const { key, cert } = options as Partial<TlsServerOptions>;
    const role = key !== undefined || cert !== undefined
      ? serverRole("options", options as TlsServerOptions)
      : clientRole(
        "options",
        options as TlsClientOptions,
        this.#host ?? this.addresses().remoteHost,
      );

    try {
      // Nothing is awaited before the switch, so no later write can leave as plain text.
      const secure = role(socket.transport, socket.reader.handOver());
      socket.transport = secure;
      await withDeadline({ signal, timeout }, () => secure.handshake);
      return this;
    } catch (cause) {
      const aborted = signal?.aborted && cause === signal.reason;
      socket.destroy(aborted ? undefined : cause);
      throw aborted ? cause : explain(action, cause);
    }
  }

  #obstacleToTls(): TcpError | undefined {
    const { inputClosed, outputClosed, reader, writer, transport } = this.#socket;
    if (inputClosed || outputClosed) return new TcpError("CLOSED", "a port is closed");
    if ("handshake" in transport) return new TcpError("TLS", "TLS is already started");
    // Bytes sent before the handshake must never be read as if TLS had protected them.
    if (reader.buffered > 0) {
      return new TcpError("TLS", `${reader.buffered} plain-text bytes are still buffered`);
    }
    if (reader.waiting) return new TcpError("TLS", "a read is pending; await or abort it first");
    if (!writer.idle) return new TcpError("TLS", "a write is pending; await it first");
    return undefined;
  }

  async close(options: CloseOptions = {}): Promise<void> {
    await this.#socket.close("both", options);
  }

  destroy(): void {
    this.#socket.destroy();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}
