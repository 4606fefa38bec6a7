import { read, readSync, writevSync } from "node:fs";
import { promisify } from "node:util";
import type { Frame, Link } from "./frames.js";

/** NodeWorker.java starts the process with its pipes on these descriptors, where no `console.log` can reach them. */
const REQUESTS = 3;
const ANSWERS = 4;
const HEADER = 5;

const readAsync = promisify(read);

/** `process.exit` would wait for the thread that is blocked on the pipe. */
export function die(): never {
  process.kill(process.pid, "SIGKILL");
  throw new Error("The worker outlived SIGKILL.");
}

/** The host sends a frame only when the worker waits for one, so a read never takes in a part of the next. */
export class Pipes implements Link {
  private readonly first = Buffer.allocUnsafeSlow(65_536);

  send(type: number, ...parts: Uint8Array[]): void {
    const header = Buffer.allocUnsafe(HEADER);
    header.writeUInt32BE(parts.reduce((sum, part) => sum + part.length, 0));
    header[4] = type;
    try {
      for (let rest = [header, ...parts]; rest.length > 0; ) {
        let written = writevSync(ANSWERS, rest);
        while (rest.length > 0 && written >= rest[0].length) written -= (rest.shift() as Uint8Array).length;
        if (written > 0) rest = [rest[0].subarray(written), ...rest.slice(1)];
      }
    } catch {
      die();
    }
  }

  ask(type: number, ...parts: Uint8Array[]): Buffer {
    this.send(type, ...parts);
    return this.finish(0).payload;
  }

  /** Waits for a request while the event loop goes on. */
  async next(): Promise<Frame> {
    const { bytesRead } = await readAsync(REQUESTS, this.first, 0, this.first.length, null);
    return this.finish(bytesRead);
  }

  private finish(start: number): Frame {
    const { first } = this;
    const count = fill(first, start, HEADER);
    const payload = Buffer.allocUnsafe(first.readUInt32BE(0));
    fill(payload, first.copy(payload, 0, HEADER, count), payload.length);
    return { type: first[4], payload };
  }
}

/** The end of the pipe means that the host is gone. */
function fill(buffer: Buffer, start: number, atLeast: number): number {
  let count = start;
  while (count < atLeast) count += readSync(REQUESTS, buffer, count, buffer.length - count, null) || die();
  return count;
}
