// A step's state as it is right now: what is in memory, over what is stored. Looking loads, evicts and changes nothing.
import type { WorkerStore } from "../../../checkpoint/store.js";
import { ByteReader } from "../../../codecs/byte-reader.js";
import { ByteWriter } from "../../../codecs/byte-writer.js";
import { hashKey, keyGroupOf, readKey, writeKey } from "../../../codecs/key.js";
import { pastStepName, type StateForm, type StateItem, StepInspector, stateFormOf } from "../../../kernel/inspect.js";
import type { StatefulOperator } from "../../../kernel/operators/stateful.js";
import { isCellKind, readAddress, writeAddress } from "../../../state/address.js";
import { type Cell, cellHash, collectionHash, GONE, keyHashOf, PAGE } from "../../../state/cell.js";
import { stepPrefix } from "../../../state/keyed-store.js";

/** By the stored key, as text. An empty value is one that has been deleted. */
type Entries = Map<string, Uint8Array>;

function bytesOf(write: (out: ByteWriter) => void): Buffer {
  const out = new ByteWriter(64);
  write(out);
  return out.take();
}

const asText = (bytes: Uint8Array): string => Buffer.from(bytes).toString("latin1");
const fromText = (text: string): Buffer => Buffer.from(text, "latin1");

/** The bytes of the user's key in an address, or undefined for an entry of the kernel's own. */
function userKeyIn(address: ByteReader): Buffer | undefined {
  if (!isCellKind(address.buffer[address.position])) return undefined;
  const { key, window } = readAddress(address);
  return window === PAGE ? undefined : bytesOf((out) => writeKey(out, key));
}

const restOf = (input: ByteReader): Buffer => Buffer.from(input.bytes(input.end - input.position));

export class LiveState {
  private readonly prefix: Buffer;

  constructor(
    private readonly operator: StatefulOperator,
    private readonly store: WorkerStore,
    private readonly groups: readonly number[],
  ) {
    this.prefix = stepPrefix(operator.step.name);
  }

  /** Those in memory come first, since they are the ones in use. */
  keys(limit: number): Uint8Array[] {
    const { memory, complete } = this.operator.cache;
    const keys = new Set<string>();
    const add = (key: Buffer | undefined): boolean => (key ? keys.add(asText(key)) : keys).size < limit;
    const { table, packed } = memory;
    table.sweep((cell) =>
      cell.flags & GONE || cell.window === PAGE ? true : add(bytesOf((out) => writeKey(out, cell.key))),
    );
    if (keys.size < limit)
      packed.sweep((at) => (packed.flagsOf(at) & GONE ? true : add(userKeyIn(packed.addressOf(at)))));
    for (const group of complete ? [] : this.groups) {
      if (keys.size >= limit) break;
      for (const entry of this.store.entries(group, this.operator.step.name)) {
        const key = userKeyIn(pastStepName(entry.key));
        if (key && !this.isInMemory(entry.key) && !add(key)) break;
      }
    }
    return [...keys].map((key) => Uint8Array.from(fromText(key)));
  }

  /** Nothing, if the key is another worker's. */
  *items(wanted: Uint8Array): Generator<StateItem> {
    const hash = hashKey(readKey(new ByteReader(wanted)));
    const group = keyGroupOf(hash);
    if (!this.groups.includes(group)) return;
    const entries = new Map([...this.stored(group, wanted), ...this.inMemory(hash, wanted)]);
    const inspector = new StepInspector(stateFormOf(this.operator.step) as StateForm, (_, key) =>
      this.page(group, key),
    );
    for (const [key, value] of entries)
      if (value.length > 0) yield* inspector.items({ group, key: fromText(key), value });
  }

  private stored(group: number, wanted: Uint8Array): Entries {
    const entries: Entries = new Map();
    if (this.operator.cache.complete) return entries;
    for (const { key, value } of this.store.entries(group, this.operator.step.name)) {
      if (userKeyIn(pastStepName(key))?.equals(wanted)) entries.set(asText(key), Buffer.from(value));
    }
    return entries;
  }

  /** Cells are hashed with their windows, so all of one key's are found only by a scan. */
  private inMemory(hash: number, wanted: Uint8Array): Entries {
    const { table, packed } = this.operator.cache.memory;
    const entries: Entries = new Map();
    const add = (address: Buffer, value: () => Buffer): void => {
      if (userKeyIn(new ByteReader(address))?.equals(wanted))
        entries.set(asText(this.prefix) + asText(address), value());
    };
    const group = keyGroupOf(hash);
    packed.sweep((at) => {
      if (keyGroupOf(packed.hashOf(at)) !== group) return true;
      add(restOf(packed.addressOf(at)), () => restOf(packed.valueAt(at)));
      return true;
    });
    table.sweep((cell) => {
      if (keyHashOf(cell) !== hash) return true;
      add(
        bytesOf((out) => writeAddress(out, cell.key, cell.window, cell.part)),
        () => this.valueOf(cell),
      );
      return true;
    });
    return entries;
  }

  private page(group: number, storedKey: Uint8Array): Uint8Array | undefined {
    const { key, part } = readAddress(pastStepName(storedKey));
    const { memory, complete } = this.operator.cache;
    const cell = memory.table.find(key, PAGE, part, cellHash(collectionHash(group, key as number), PAGE, part));
    if (cell) return cell.flags & GONE ? undefined : this.valueOf(cell);
    return complete ? undefined : this.store.get(group, storedKey);
  }

  /** Such a cell has been listed from there, unless it is deleted and the store is still to be told. */
  private isInMemory(storedKey: Uint8Array): boolean {
    const { key, window, part } = readAddress(pastStepName(storedKey));
    const { table, packed } = this.operator.cache.memory;
    const hash = cellHash(hashKey(key), window, part);
    return (
      table.find(key, window, part, hash) !== undefined || (packed.index.size > 0 && packed.index.seek(hash, -1) >= 0)
    );
  }

  private valueOf(cell: Cell): Buffer {
    return bytesOf((out) => this.operator.cache.memory.writeValue(out, cell));
  }
}
