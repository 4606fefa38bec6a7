// A logical type's values stay those of its underlying type, so a reader takes them to be in its own scale or unit.
// Resolution therefore converts them where that is exact, and refuses them where it is not.
import { MillraceError } from "../../base/errors.js";

export interface LogicalType {
  /** As a message shows it. */
  readonly name: string;
  /** What it measures. Only types of one family can be converted into each other. */
  readonly family: string;
  /** A value is a count of 10^-scale: of the number one, or of a second. */
  readonly scale: number;
  /** Of a decimal: how many digits it may have. */
  readonly precision?: number;
}

/** Gives the value in the reader's terms, or throws SCHEMA_MISMATCH. */
export type Convert = (value: unknown) => unknown;

const UNITS: Record<string, number> = { millis: 3, micros: 6, nanos: 9 };
/** A schema comes from outside, and must not ask for a power of ten that fills the memory. */
const MAX_DIGITS = 10_000;

/** The specification says to ignore one that is unknown, or that doesn't suit its underlying type. */
export function logicalTypeOf(schema: Record<string, unknown>): LogicalType | undefined {
  const { type, size, logicalType: name } = schema;
  if (typeof name !== "string") return undefined;
  const isFixed = (bytes: number): boolean => type === "fixed" && size === bytes;
  if (name === "decimal") return type === "bytes" || type === "fixed" ? decimalOf(schema) : undefined;
  const [, family, unit] = /^(time|timestamp|local-timestamp)-(millis|micros|nanos)$/.exec(name) ?? [];
  if (family)
    return type === (name === "time-millis" ? "int" : "long") ? { name, family, scale: UNITS[unit] } : undefined;
  const suits =
    (name === "date" && type === "int") ||
    (name === "uuid" && (type === "string" || isFixed(16))) ||
    (name === "duration" && isFixed(12)) ||
    (name === "big-decimal" && type === "bytes");
  return suits ? { name, family: name, scale: 0 } : undefined;
}

/** One with a bad precision still says where its point is. */
function decimalOf(schema: Record<string, unknown>): LogicalType | undefined {
  const [scale, precision] = [Number(schema.scale ?? 0), Number(schema.precision)];
  if (!Number.isInteger(scale)) return undefined;
  const name = `decimal(${schema.precision}, ${scale})`;
  const isValid = Number.isInteger(precision) && precision > 0 && precision <= MAX_DIGITS;
  return { name, family: "decimal", scale, precision: isValid ? precision : Infinity };
}

export function canConvert(from: LogicalType, to: LogicalType): boolean {
  return from.family === to.family && Math.abs(from.scale - to.scale) <= MAX_DIGITS;
}

/** Undefined if values stay as they are. `size` is that of the reader's type, if it is a `fixed`. */
export function converter(from: LogicalType, to: LogicalType, place: string, size?: number): Convert | undefined {
  const { precision = Infinity } = to;
  if (from.scale === to.scale && (from.precision ?? Infinity) <= precision) return undefined;
  const factor = 10n ** BigInt(Math.abs(to.scale - from.scale));
  const refuse = (): never => {
    const cause = `${place} was written as ${from.name}, with a value that ${to.name} can't hold exactly`;
    throw schemaMismatch(`${cause}; declare it as ${from.name}`);
  };
  const rescale = (count: bigint): bigint => {
    if (to.scale >= from.scale) return count * factor;
    return count % factor === 0n ? count / factor : refuse();
  };
  if (to.family !== "decimal") {
    return (value) => {
      const count = rescale(BigInt(value as number | bigint));
      if (BigInt.asIntN(64, count) !== count) refuse();
      return Number.isSafeInteger(Number(count)) ? Number(count) : count;
    };
  }
  const limit = precision === Infinity ? Infinity : 10n ** BigInt(precision);
  return (value) => {
    const count = rescale(fromTwosComplement(value as Uint8Array));
    return ((count < 0n ? -count : count) < limit && toTwosComplement(count, size)) || refuse();
  };
}

export function schemaMismatch(cause: string): MillraceError {
  return new MillraceError("SCHEMA_MISMATCH", `The record's Avro schema can't be read as this one: ${cause}.`);
}

function fromTwosComplement(bytes: Uint8Array): bigint {
  return BigInt.asIntN(bytes.length * 8, BigInt(`0x0${Buffer.from(bytes).toString("hex")}`));
}

/** In as few bytes as it takes, unless there is a `size`. Undefined if it doesn't fit that. */
function toTwosComplement(count: bigint, size: number | undefined): Uint8Array | undefined {
  const needed = Math.floor((count < 0n ? ~count : count).toString(2).length / 8) + 1;
  const length = size ?? needed;
  if (length < needed) return undefined;
  const hex = BigInt.asUintN(length * 8, count).toString(16);
  return new Uint8Array(Buffer.from(hex.padStart(length * 2, "0"), "hex"));
}
