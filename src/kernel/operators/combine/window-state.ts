import type { ByteReader } from "../../../codecs/byte-reader.js";
import type { ByteWriter } from "../../../codecs/byte-writer.js";
import { readValue, writeValue } from "../../../codecs/value.js";
import type { Window } from "../../../time/window.js";

/** The watermark has not reached the window's end. */
export const OPEN = 0;
/** It has, but the trigger didn't fire: elements that came on time are waiting, and hold the output watermark. */
export const HOLDING = 1;
export const CLOSED = 2;

/** One key's progress in one window. */
export class WindowState {
  phase = OPEN;
  /** Elements since the last pane, and the processing time of the first. */
  pending = 0;
  since = 0;
  panes = 0;
  /** The highest timestamp, which only the global window needs. */
  newest = 0;
  /** The windows of earlier panes that have merged into this one. */
  replaces: Window[] | undefined = undefined;
  /** True if a pane has been given under exactly this window. */
  announced = false;

  constructor(
    public window: Window,
    public accumulator: unknown,
  ) {}

  write(out: ByteWriter): void {
    out.byte(this.phase | (this.announced ? 4 : 0));
    out.varint(this.pending);
    out.varint(this.panes);
    writeValue(out, this.since);
    writeValue(out, this.newest);
    writeValue(out, this.replaces);
    writeValue(out, this.accumulator);
  }

  static read(input: ByteReader, window: Window): WindowState {
    const state = new WindowState(window, undefined);
    const flags = input.byte();
    state.phase = flags & 3;
    state.announced = (flags & 4) !== 0;
    state.pending = input.varint();
    state.panes = input.varint();
    state.since = readValue(input) as number;
    state.newest = readValue(input) as number;
    state.replaces = readValue(input) as Window[] | undefined;
    state.accumulator = readValue(input);
    return state;
  }
}
