const utf8 = new TextEncoder();

/** Collects big-endian integers, text and bytes. */
export class ByteWriter {
  length = 0;
  #bytes: Uint8Array;
  #view: DataView;

  constructor(capacity: number) {
    this.#bytes = new Uint8Array(capacity);
    this.#view = new DataView(this.#bytes.buffer);
  }

  get written(): Uint8Array {
    return this.#bytes.subarray(0, this.length);
  }

  int8(value: number): void {
    const at = this.#advance(1);
    this.#bytes[at] = value;
  }

  int16(value: number): void {
    const at = this.#advance(2);
    this.#view.setInt16(at, value);
  }

  int32(value: number): void {
    const at = this.#advance(4);
    this.#view.setInt32(at, value);
  }

  int64(value: bigint): void {
    const at = this.#advance(8);
    this.#view.setBigInt64(at, value);
  }

  float64(value: number): void {
    const at = this.#advance(8);
    this.#view.setFloat64(at, value);
  }

  bytes(value: Uint8Array): void {
    const at = this.#advance(value.length);
    this.#bytes.set(value, at);
  }

  /** Short ASCII is copied by hand, which saves a call into the runtime. */
  text(value: string): void {
    const at = this.#advance(value.length * 3);
    const bytes = this.#bytes;
    let i = 0;
    if (value.length <= 128) {
      for (let code; i < value.length && (code = value.charCodeAt(i)) < 0x80; i++) {
        bytes[at + i] = code;
      }
    }
    if (i < value.length) i = utf8.encodeInto(value, bytes.subarray(at)).written;
    this.length = at + i;
  }

  /** Fills in the four bytes before `start` with the number of bytes written since. */
  setLengthBefore(start: number): void {
    this.#view.setInt32(start - 4, this.length - start);
  }

  #advance(count: number): number {
    const at = this.length;
    if (at + count > this.#bytes.length) {
      const larger = new Uint8Array(Math.max(this.#bytes.length * 2, at + count));
      larger.set(this.written);
      this.#bytes = larger;
      this.#view = new DataView(larger.buffer);
    }
    this.length += count;
    return at;
  }
}
