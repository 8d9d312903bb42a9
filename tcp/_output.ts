import { checkObject, checkSignal } from "./_arguments.ts";
import type { Socket } from "./_socket.ts";
import { toBytes } from "./_to_bytes.ts";
import { TcpError } from "./errors.ts";
import type { TcpAddresses } from "./tcp_addresses.ts";
import type { CloseOptions, TcpOutput } from "./tcp_output.ts";
import type { WaitOptions } from "./wait_options.ts";

export class Output implements TcpOutput {
  readonly #socket: Socket;
  #writable: WritableStream<Uint8Array | string> | undefined;

  constructor(socket: Socket) {
    this.#socket = socket;
  }

  // Not `async`, which saves a promise and its turns per call.
  write(data: Uint8Array | string, options?: WaitOptions): Promise<number> {
    const socket = this.#socket;
    try {
      const bytes = toBytes("data", data);
      if (options !== undefined) {
        checkObject("options", options);
        checkSignal(options.signal);
      }
      if (socket.outputClosed) {
        throw socket.writeError(new TcpError("CLOSED", "the output is closed"));
      }
      return socket.writer.write(bytes, options?.signal);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  get writable(): WritableStream<Uint8Array | string> {
    return this.#writable ??= new WritableStream({
      // The sink's `abort` waits for the write in progress, which may be stuck; the signal does
      // not.
      start: ({ signal }) => signal.addEventListener("abort", () => this.#socket.destroy()),
      write: async (chunk) => void await this.write(chunk),
      close: () => this.close(),
    });
  }

  addresses(): TcpAddresses {
    return this.#socket.addresses();
  }

  async close(options: CloseOptions = {}): Promise<void> {
    const failure = await this.#socket.close("end", options);
    if (failure) throw failure;
  }

  async abandon(options: CloseOptions = {}): Promise<void> {
    const failure = await this.#socket.close("abandon", options);
    if (failure) throw failure;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}
