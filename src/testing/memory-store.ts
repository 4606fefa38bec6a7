import { asBuffer, ByteReader } from "../codecs/byte-reader.js";
import { type GroupChanges, type KeyedStore, SHARED_GROUP } from "../kernel/keyed-store.js";
import { type Address, isCellKind, readAddress } from "../kernel/state/address.js";
import { PAGE } from "../kernel/state/cell.js";

/** The group as one character, then a character for each byte of the key. */
function nameOf(group: number, key: Uint8Array): string {
  return String.fromCharCode(group) + asBuffer(key).toString("latin1");
}

function keyIn(name: string): Buffer {
  return Buffer.from(name.slice(1), "latin1");
}

function readStepName(key: ByteReader): string {
  return key.bytes(key.varint()).toString();
}

/** The stored bytes of all workers, which can go back to the last commit. */
export class MemoryStore {
  private readonly values = new Map<string, Uint8Array>();
  /** What each entry that has changed since the last commit was before. */
  private readonly undo = new Map<string, Uint8Array | undefined>();

  viewFor(worker: number): KeyedStore {
    return {
      startedEmpty: this.values.size === 0,
      get: (group, key) => this.values.get(nameOf(group, key)),
      put: (changes) => {
        for (const change of changes) if (worker === 0 || change.group !== SHARED_GROUP) this.apply(change);
      },
    };
  }

  commit(): void {
    this.undo.clear();
  }

  rollBack(): void {
    for (const [name, value] of this.undo) this.set(name, value);
    this.undo.clear();
  }

  /** Another store, with all that the last commit held but for the entries of `steps`. */
  copyWithout(steps: readonly string[]): MemoryStore {
    const copy = new MemoryStore();
    for (const [name, value] of [...this.values, ...this.undo]) {
      if (!steps.includes(readStepName(new ByteReader(keyIn(name))))) copy.set(name, value);
    }
    return copy;
  }

  *entries(): Generator<{ group: number; key: Uint8Array; value: Uint8Array }> {
    for (const [name, value] of this.values) {
      yield { group: name.charCodeAt(0), key: keyIn(name), value };
    }
  }

  /** The entries that hold state or timers, which leaves out pages and indexes. */
  *cells(): Generator<{ step: string; group: number; address: Address; value: Uint8Array }> {
    for (const { group, key, value } of this.entries()) {
      const input = new ByteReader(key);
      const step = readStepName(input);
      const address = isCellKind(key[input.position]) ? readAddress(input) : undefined;
      if (address && address.window !== PAGE) yield { step, group, address, value };
    }
  }

  private apply({ group, bytes }: GroupChanges): void {
    for (const input = new ByteReader(bytes); !input.done; ) {
      const name = nameOf(group, input.bytes(input.varint()));
      if (!this.undo.has(name)) this.undo.set(name, this.values.get(name));
      this.set(name, input.bytes(input.varint()));
    }
  }

  private set(name: string, value: Uint8Array | undefined): void {
    if (value?.length) this.values.set(name, value);
    else this.values.delete(name);
  }
}
