import { MillraceError } from "../../base/errors.js";
import { readUtf8 } from "../utf8.js";
import { setField } from "../value/kind.js";
import {
  BACKSLASH,
  CLOSE_ARRAY,
  CLOSE_OBJECT,
  COLON,
  COMMA,
  DOT,
  isDigit,
  isSpace,
  MAX_DEPTH,
  MAX_DIGITS,
  MINUS,
  OPEN_ARRAY,
  OPEN_OBJECT,
  QUOTE,
  UNSAFE_DIGITS,
  ZERO,
} from "./syntax.js";

const END = -1;

/** The definition of what Millrace reads as JSON. Every faster way gives its value, or leaves the record to it. */
export class ExactParser {
  protected at: number;

  constructor(
    protected readonly bytes: Uint8Array,
    private readonly start: number,
    private readonly end: number,
  ) {
    const hasByteOrderMark = end - start >= 3 && bytes[start] === 0xef && bytes[start + 1] === 0xbb;
    this.at = hasByteOrderMark && bytes[start + 2] === 0xbf ? start + 3 : start;
  }

  document(): unknown {
    const value = this.value(0);
    if (this.next() !== END) throw this.unexpected("nothing more after the value");
    return value;
  }

  protected value(depth: number): unknown {
    const byte = this.next();
    if (byte === QUOTE) return this.string();
    if (byte === MINUS || isDigit(byte)) return this.number();
    if (byte === OPEN_OBJECT) return this.object(this.enter(depth));
    if (byte === OPEN_ARRAY) return this.array(this.enter(depth));
    if (byte === 0x74) return this.word("true", true);
    if (byte === 0x66) return this.word("false", false);
    if (byte === 0x6e) return this.word("null", null);
    throw this.unexpected("a value");
  }

  private enter(depth: number): number {
    if (depth === MAX_DEPTH) throw this.pastLimit(`is nested more than ${MAX_DEPTH} levels deep`, this.at);
    this.at++;
    return depth + 1;
  }

  private object(depth: number): object {
    const object: Record<string, unknown> = {};
    if (this.take(CLOSE_OBJECT)) return object;
    do {
      if (this.next() !== QUOTE) throw this.unexpected("a field name in double quotes");
      const name = this.string();
      if (!this.take(COLON)) throw this.unexpected('":" after the field name');
      setField(object, name, this.value(depth));
    } while (this.take(COMMA));
    if (!this.take(CLOSE_OBJECT)) throw this.unexpected('"," or "}"');
    return object;
  }

  private array(depth: number): unknown[] {
    const array: unknown[] = [];
    if (this.take(CLOSE_ARRAY)) return array;
    do array.push(this.value(depth));
    while (this.take(COMMA));
    if (!this.take(CLOSE_ARRAY)) throw this.unexpected('"," or "]"');
    return array;
  }

  protected string(): string {
    const from = this.at++;
    let escaped = false;
    for (let byte = this.peek(); byte !== QUOTE; byte = this.peek()) {
      if (byte === END) throw this.unexpected("a closing quote");
      if (byte < 0x20) throw this.unexpected("an escape such as \\n in place of a control character");
      this.at++;
      if (byte === BACKSLASH) {
        this.escape();
        escaped = true;
      }
    }
    this.at++;
    return escaped ? JSON.parse(this.text(from, this.at)) : this.text(from + 1, this.at - 1);
  }

  private escape(): void {
    const letter = String.fromCharCode(this.peek());
    if (!'"\\/bfnrtu'.includes(letter)) throw this.unexpected('one of " \\ / b f n r t u after a backslash');
    this.at++;
    for (let left = letter === "u" ? 4 : 0; left > 0; left--, this.at++) {
      const lower = this.peek() | 0x20;
      if (!isDigit(this.peek()) && (lower < 0x61 || lower > 0x66)) throw this.unexpected("four hex digits after \\u");
    }
  }

  private number(): number | bigint {
    const from = this.at;
    if (this.peek() === MINUS) this.at++;
    const first = this.at;
    if (this.peek() !== ZERO) this.digits();
    else this.at++;
    if (isDigit(this.peek())) throw this.unexpected("no digit after a leading zero");
    const integerEnd = this.at;
    if (this.peek() === DOT) {
      this.at++;
      this.digits();
    }
    if ((this.peek() | 0x20) === 0x65) {
      this.at++;
      if (this.peek() === MINUS || this.peek() === 0x2b) this.at++;
      this.digits();
    }
    const integerDigits = this.at === integerEnd ? integerEnd - first : 0;
    if (integerDigits > MAX_DIGITS) throw this.pastLimit(`has an integer of more than ${MAX_DIGITS} digits`, from);
    const literal = this.text(from, this.at);
    const number = Number(literal);
    return integerDigits < UNSAFE_DIGITS || Number.isSafeInteger(number) ? number : BigInt(literal);
  }

  private digits(): void {
    if (!isDigit(this.peek())) throw this.unexpected("a digit");
    while (isDigit(this.peek())) this.at++;
  }

  private word<Value>(word: string, value: Value): Value {
    for (let i = 0; i < word.length; i++, this.at++) {
      if (this.peek() !== word.charCodeAt(i)) throw this.unexpected(`the rest of ${word}`);
    }
    return value;
  }

  private text(from: number, to: number): string {
    return readUtf8(this.bytes, from, to, this.start);
  }

  private peek(): number {
    return this.at < this.end ? this.bytes[this.at] : END;
  }

  /** Moves to the next byte that is not white space, and returns it. */
  protected next(): number {
    while (isSpace(this.peek())) this.at++;
    return this.peek();
  }

  protected take(byte: number): boolean {
    if (this.next() !== byte) return false;
    this.at++;
    return true;
  }

  private unexpected(expected: string): MillraceError {
    const byte = this.peek();
    const found =
      byte === END
        ? "the record ends"
        : byte >= 0x20 && byte < 0x7f
          ? `found ${JSON.stringify(String.fromCharCode(byte))}`
          : `found the byte 0x${byte.toString(16).padStart(2, "0")}`;
    const at = this.at - this.start;
    const hint =
      at === 0 && byte === 0 ? " If it comes from a schema registry, read it with avro() or protobuf()." : "";
    return new MillraceError(
      "BAD_JSON",
      `The JSON is invalid at byte ${at}: expected ${expected}, but ${found}.${hint}`,
    );
  }

  private pastLimit(what: string, at: number): MillraceError {
    return new MillraceError("JSON_LIMIT", `The JSON ${what} at byte ${at - this.start}, which is past the limit.`);
  }
}
