import { type BigintFields, convertBigints } from "../bigint-fields.js";
import { parseJson } from "../parse.js";
import { compileDecoder, decoderSource } from "./compile.js";
import type { Reader } from "./cursor.js";
import { inferLayout } from "./layout.js";
import { type Lines, readLines } from "./read-lines.js";
import { MAX_LAYOUT_BYTES, runDecoder } from "./run-decoder.js";
import { readSample } from "./sample.js";

const SAMPLE_RECORDS = 200;
const SAMPLE_BYTES = 1 << 17;
/** The misses to bear before a lesson. They grow with each one, so data with endless layouts can't cause thrashing. */
const FIRST_PATIENCE = 256;
const MAX_PATIENCE = 1 << 18;
/** While fewer records than this share miss, a lesson would gain nothing. */
const TOLERATED_MISSES = 0.01;

/**
 * Decodes with code generated for the common layouts, and hands every other record to the general parser.
 * When too many records miss, it takes a lesson: it samples a run of records and generates new code.
 */
export class LearningDecoder {
  /** How often new code was generated. */
  generations = 0;
  /** How many records went to the general parser. */
  generalRecords = 0;

  /** Unset during a lesson, so that the sample is a fair one. */
  private active: Reader<unknown> | undefined = undefined;
  private compiled: { source: string; decoder: Reader<unknown> | undefined } | undefined = undefined;
  private hits = 0;
  private misses = 0;
  private patience = FIRST_PATIENCE;
  private samples: Uint8Array[] = [];
  private recordsWanted = 0;
  private bytesWanted = 0;

  /** With `oneLine`, no record holds a line end. */
  constructor(
    private readonly bigints: BigintFields,
    private readonly oneLine = false,
  ) {}

  decode(bytes: Uint8Array, start: number, end: number): unknown {
    const value = this.active === undefined ? undefined : runDecoder(this.active, bytes, start, end);
    if (value === undefined) return this.decodeGenerally(bytes, start, end);
    this.hits++;
    return value;
  }

  /** Finds and decodes as many lines as fit the learnt layouts. Only with `oneLine`. */
  decodeLines(lines: Lines): unknown[] {
    const values = this.active === undefined ? [] : readLines(this.active, lines);
    this.hits += values.length;
    return values;
  }

  private decodeGenerally(bytes: Uint8Array, start: number, end: number): unknown {
    this.generalRecords++;
    const value = parseJson(bytes, start, end);
    if (this.recordsWanted > 0) this.sample(bytes, start, end);
    else if (++this.misses >= this.patience) this.review();
    return this.bigints.fields.size > 0 ? convertBigints(value, this.bigints) : value;
  }

  private review(): void {
    if (this.misses > this.hits * TOLERATED_MISSES) {
      this.active = undefined;
      this.recordsWanted = SAMPLE_RECORDS;
      this.bytesWanted = SAMPLE_BYTES;
      // Older samples fade instead of going at once, since layouts often take turns in long runs.
      this.samples = this.samples.filter((_, index) => (index * Math.SQRT2) % 1 < 0.5);
      this.patience = Math.min(this.patience * 4, MAX_PATIENCE);
    }
    this.hits = 0;
    this.misses = 0;
  }

  private sample(bytes: Uint8Array, start: number, end: number): void {
    if (end - start <= MAX_LAYOUT_BYTES) {
      this.samples.push(Buffer.copyBytesFrom(bytes, start, end - start));
      this.bytesWanted -= end - start;
    }
    if (--this.recordsWanted > 0 && this.bytesWanted > 0) return;
    this.recordsWanted = 0;
    const source = decoderSource(inferLayout(this.samples.map(readSample)), this.bigints, this.oneLine);
    if (source !== undefined && source !== this.compiled?.source) {
      this.compiled = { source, decoder: compileDecoder(source, this.bigints) };
      this.generations++;
    }
    this.active = this.compiled?.decoder;
  }
}
