import { asBuffer } from "../../byte-reader.js";
import { ExactParser } from "../exact-parser.js";
import { CLOSE_ARRAY, COLON, COMMA, OPEN_ARRAY, OPEN_OBJECT, QUOTE } from "../syntax.js";

/** A JSON value with its spelling. Spellings hold one character for each byte. */
export type Sample = ObjectSample | ArraySample | ScalarSample;

export interface ObjectSample {
  readonly kind: "object";
  /** A lead is all that stands between the last value and this one, such as `{"id":` or `, "name": `. */
  readonly fields: readonly { readonly lead: string; readonly name: string; readonly value: Sample }[];
  /** All that follows the last value, such as `}`. */
  readonly tail: string;
}

export interface ArraySample {
  readonly kind: "array";
  readonly items: readonly Sample[];
}

export interface ScalarSample {
  readonly kind: "string" | "number" | "boolean" | "null";
  readonly spelling: string;
  readonly value: unknown;
}

/** The record must be valid JSON. */
export function readSample(record: Uint8Array): Sample {
  return new SampleReader(record, 0, record.length).sample();
}

class SampleReader extends ExactParser {
  sample(): Sample {
    const first = this.next();
    if (first === OPEN_OBJECT) return this.objectSample();
    if (first === OPEN_ARRAY) return this.arraySample();
    const from = this.at;
    const value = this.value(0);
    const kind = value === null ? "null" : typeof value === "bigint" ? "number" : typeof value;
    return { kind: kind as ScalarSample["kind"], spelling: this.spelling(from), value };
  }

  private objectSample(): ObjectSample {
    const fields: ObjectSample["fields"][number][] = [];
    let from = this.at++;
    while (this.next() === QUOTE) {
      const name = this.string();
      this.take(COLON);
      this.next();
      fields.push({ lead: this.spelling(from), name, value: this.sample() });
      from = this.at;
      this.take(COMMA);
    }
    this.at++;
    return { kind: "object", fields, tail: this.spelling(from) };
  }

  private arraySample(): ArraySample {
    const items: Sample[] = [];
    for (this.at++; !this.take(CLOSE_ARRAY); this.take(COMMA)) items.push(this.sample());
    return { kind: "array", items };
  }

  private spelling(from: number): string {
    return asBuffer(this.bytes).toString("latin1", from, this.at);
  }
}
