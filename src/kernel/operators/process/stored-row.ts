// A row is stored by the names of its slots and timers, not by their columns, so that a pipeline can change them.
import { type ByteReader, damaged } from "../../../codecs/byte-reader.js";
import { viewOf } from "../../../codecs/byte-runs.js";
import type { ByteWriter } from "../../../codecs/byte-writer.js";
import { encodeValue, readValue, writeValue } from "../../../codecs/value.js";
import type { Row } from "./scope.js";
import type { Slot } from "./slot.js";
import { ANCESTRY, type NamedTimer, STAMP, TIME } from "./timers.js";

const TYPES = ["value", "list", "map", "combining", "event", "processing", "hold"] as const;

export type StoredField =
  | {
      readonly type: "value" | "list" | "map" | "combining";
      readonly name: string;
      readonly version: number;
      readonly expiry: number | undefined;
      readonly content: unknown;
    }
  | {
      readonly type: "event" | "processing";
      readonly name: string;
      readonly time: number;
      readonly stamp: number;
      readonly ancestry: number;
    }
  | { readonly type: "hold"; readonly time: number };

export type StoredState = Extract<StoredField, { content: unknown }>;

function header(type: StoredField["type"], name: string): Buffer {
  return Buffer.concat([Buffer.of(TYPES.indexOf(type)), encodeValue(name)]);
}

/** What stands in front of a field of this very layout. */
class Header {
  private readonly view: DataView;
  private readonly length: number;

  constructor(bytes: Buffer) {
    this.view = viewOf(bytes);
    this.length = bytes.length;
  }

  /** Moves past it, if it is what comes next. */
  take(input: ByteReader): boolean {
    return input.take(this.view, this.length);
  }

  write(out: ByteWriter): void {
    out.run(this.view, 0, this.length);
  }
}

const HOLD_HEADER = new Header(Buffer.of(TYPES.indexOf("hold")));

export class RowCodec {
  private readonly slotHeaders: Header[];
  private readonly timerHeaders: Header[];

  constructor(
    private readonly slots: readonly Slot[],
    private readonly timers: readonly NamedTimer[],
    private readonly holdColumn: number,
  ) {
    this.slotHeaders = slots.map(
      ({ name, spec }) => new Header(Buffer.concat([header(spec.type, name), encodeValue(spec.version)])),
    );
    this.timerHeaders = timers.map(({ name, isEvent }) => new Header(header(isEvent ? "event" : "processing", name)));
  }

  /** Reads a row that this very layout wrote, and returns false for any other. `readFields` reads those. */
  read(input: ByteReader, row: Row): boolean {
    for (let i = 0; i < this.slots.length; i++) {
      if (!this.slotHeaders[i].take(input)) continue;
      const { column, spec } = this.slots[i];
      row[column + 1] = readValue(input);
      row[column] = readValue(input);
      if ((spec.ttl === undefined) !== (row[column + 1] === undefined)) return false;
    }
    for (let i = 0; i < this.timers.length; i++) {
      if (!this.timerHeaders[i].take(input)) continue;
      const { column } = this.timers[i];
      row[column + TIME] = input.double();
      row[column + STAMP] = input.double();
      row[column + ANCESTRY] = input.varint();
    }
    if (HOLD_HEADER.take(input)) row[this.holdColumn] = input.double();
    return input.done;
  }

  write(out: ByteWriter, row: Row): void {
    for (let i = 0; i < this.slots.length; i++) {
      const { column, name } = this.slots[i];
      if (row[column] === undefined) continue;
      this.slotHeaders[i].write(out);
      writeValue(out, row[column + 1]);
      try {
        writeValue(out, row[column]);
      } catch (error) {
        throw new Error(`In the state "${name}": ${(error as Error).message}`, { cause: error });
      }
    }
    for (let i = 0; i < this.timers.length; i++) {
      const { column } = this.timers[i];
      if (row[column] === undefined) continue;
      this.timerHeaders[i].write(out);
      out.double(row[column + TIME] as number);
      out.double(row[column + STAMP] as number);
      out.varint(row[column + ANCESTRY] as number);
    }
    if (row[this.holdColumn] === undefined) return;
    HOLD_HEADER.write(out);
    out.double(row[this.holdColumn] as number);
  }
}

export function writeField(out: ByteWriter, { type, name, version, expiry, content }: StoredState): void {
  out.bytes(header(type, name));
  for (const value of [version, expiry, content]) writeValue(out, value);
}

export function readFields(input: ByteReader): StoredField[] {
  const fields: StoredField[] = [];
  while (!input.done) {
    const type = TYPES[input.byte()];
    if (type === undefined) throw damaged("a piece of state is of no known type");
    if (type === "hold") fields.push({ type, time: input.double() });
    else if (type === "event" || type === "processing") {
      fields.push({
        type,
        name: readValue(input) as string,
        time: input.double(),
        stamp: input.double(),
        ancestry: input.varint(),
      });
    } else {
      const [name, version, expiry] = [readValue(input) as string, readValue(input) as number, readValue(input)];
      fields.push({ type, name, version, expiry: expiry as number | undefined, content: readValue(input) });
    }
  }
  return fields;
}
