// Finds the cells that are due but not in memory, with point look-ups alone.
//
// A cell's own entry holds its true due time. The index holds hints, `(time, address)`, in sorted pages that are only
// ever added and dropped whole, so moving or clearing a timer writes nothing here. A hint whose time comes is checked
// against its cell. Pages are read by a k-way merge, and a directory per key group lists them.
import { ByteReader, damaged } from "../codecs/byte-reader.js";
import type { ByteWriter } from "../codecs/byte-writer.js";
import { DIRECTORY, DUE_PAGE } from "./address.js";
import type { Domain } from "./cell.js";
import { DueQueue } from "./due-queue.js";
import { FreshHints } from "./fresh-hints.js";
import type { StepStore } from "./step-store.js";

const PAGE_HINTS = 512;

export interface Hint {
  readonly time: number;
  /** Its cell's address lies in `bytes`, from `start` to `end`. */
  readonly start: number;
  readonly end: number;
  readonly bytes: Buffer;
}

interface Page {
  readonly group: number;
  readonly id: number;
  readonly lastTime: number;
  /** Where the unread hints start, and how many there are. */
  offset: number;
  count: number;
  handle: number;
  /** Kept while it is being read, and for a small page that the next one may absorb. */
  bytes: Buffer | undefined;
}

class Directory {
  /** Oldest first. */
  readonly pages = new Set<Page>();
  /** The small pages that this process wrote last, largest first. */
  readonly small: Page[] = [];
  /** How many stored cells have a due time. */
  live = 0;
  changed = false;
  /** For the next pages. Their addresses lie in the group's pending changes. */
  readonly fresh = new FreshHints();
}

/** The addresses of the last hints lie in `absorbed`, one buffer for each, and those of the others in `out` itself. */
function writeHints(out: ByteWriter, { times, spans, count }: FreshHints, part: Int32Array, absorbed: Buffer[]): void {
  const fromPending = count - absorbed.length;
  for (let i = 0; i < part.length; i++) {
    const hint = part[i];
    const start = spans[2 * hint];
    const end = spans[2 * hint + 1];
    out.double(times[hint]);
    out.varint(end - start);
    if (hint < fromPending) out.run(out.view, start, end - start);
    else out.bytes(absorbed[hint - fromPending], start, end);
  }
}

function readHint(input: ByteReader, bytes: Buffer): Hint {
  const time = input.double();
  const start = input.skip(input.varint());
  return { time, start, end: input.position, bytes };
}

export class DueIndex {
  /** How many hints the last `write` added. */
  lastAdded = 0;
  private readonly directories: Directory[] = [];
  private readonly queue = new DueQueue<Page>();
  private dropped: Page[] = [];
  private hints = 0;
  private live = 0;

  constructor(
    private readonly domain: Domain,
    private readonly store: StepStore,
    private readonly newId: (group: number) => number,
  ) {}

  /** No stored cell is due before this. */
  get earliest(): number {
    return this.queue.earliest;
  }

  /** True once most hints are for times that have been moved or cleared. */
  get mostlyStale(): boolean {
    return this.hints > 2 * this.live + 4 * PAGE_HINTS;
  }

  restore(group: number): void {
    const input = this.store.get(group, DIRECTORY, this.domain);
    if (!input) return;
    this.count(group, input.varint());
    while (!input.done) {
      const [id, offset, count] = [input.varint(), input.varint(), input.varint()];
      const nextTime = input.double();
      this.enlist({ group, id, lastTime: input.double(), offset, count, handle: -1, bytes: undefined }, nextTime);
    }
    this.directory(group).changed = false;
  }

  /** Notes that a stored cell has got or lost a due time. */
  count(group: number, change: number): void {
    const directory = this.directory(group);
    directory.live += change;
    directory.changed = true;
    this.live += change;
  }

  /** `start` and `end` are where the cell's address lies in its group's pending changes. */
  add(group: number, time: number, start: number, end: number): void {
    this.directory(group).fresh.add(time, start, end);
  }

  /** Takes out the earliest hint. */
  take(): { group: number; hint: Hint } {
    const page = this.queue.first();
    return { group: page.group, hint: this.takeFrom(page) };
  }

  /** Every hint, in no order. None is taken out. */
  *all(): Generator<Hint> {
    for (const directory of this.directories) {
      for (const page of directory?.pages ?? []) {
        const bytes = page.bytes ?? this.load(page);
        for (const input = new ByteReader(bytes, page.offset); !input.done; ) yield readHint(input, bytes);
      }
    }
  }

  /** Takes out the hints of the oldest page of each group that has more than its share. */
  takeOldest(visit: (group: number, hint: Hint) => void): void {
    this.directories.forEach(({ pages, live }, group) => {
      let hints = 0;
      for (const page of pages) hints += page.count;
      const [oldest] = pages;
      while (hints > 2 * live && oldest.count > 0) visit(group, this.takeFrom(oldest));
    });
  }

  /** Drops, unread, the pages that have nothing at or after `time`. */
  dropBefore(time: number): void {
    if (this.earliest >= time) return;
    for (const directory of this.directories) {
      for (const page of directory?.pages ?? []) if (page.lastTime < time) this.drop(page);
    }
  }

  /** Writes the fresh hints and the directories that changed. */
  write(): void {
    this.lastAdded = 0;
    this.directories.forEach((directory, group) => {
      if (directory.fresh.count > 0) this.writePages(directory, group);
      if (!directory.changed) return;
      // With no stored cell due, every hint is stale.
      if (directory.live === 0) for (const page of directory.pages) this.drop(page);
      directory.changed = false;
      const isEmpty = directory.live === 0 && directory.pages.size === 0;
      this.store.set(group, DIRECTORY, this.domain, isEmpty ? undefined : (out) => this.writeDirectory(out, directory));
      for (const page of directory.pages) if (!directory.small.includes(page)) page.bytes = undefined;
    });
    for (const { group, id } of this.dropped) this.store.set(group, DUE_PAGE, id);
    this.dropped = [];
  }

  private writePages(directory: Directory, group: number): void {
    const { fresh, small } = directory;
    const fromPending = fresh.count;
    this.lastAdded += fromPending;
    // A slow stream would leave a tiny page per checkpoint. Small pages merge like the digits of a binary counter.
    const absorbed: Buffer[] = [];
    for (let last = small.at(-1); last && last.count <= 2 * fresh.count; last = small.at(-1)) {
      while (last.count > 0) {
        const { time, start, end, bytes } = this.takeFrom(last);
        fresh.add(time, start, end);
        absorbed.push(bytes);
      }
    }
    const order = fresh.inOrderOfTime();
    for (let first = 0; first < order.length; first += PAGE_HINTS) {
      const part = order.subarray(first, first + PAGE_HINTS);
      const lastTime = fresh.times[part[part.length - 1]];
      const id = this.newId(group);
      const page: Page = { group, id, lastTime, offset: 0, count: part.length, handle: -1, bytes: undefined };
      this.store.set(group, DUE_PAGE, id, (out) => {
        const body = out.length;
        writeHints(out, fresh, part, absorbed);
        if (part.length >= PAGE_HINTS / 2) return;
        page.bytes = Buffer.from(out.buffer.subarray(body, out.length));
        small.push(page);
      });
      this.enlist(page, fresh.times[part[0]]);
    }
    fresh.clear();
  }

  private writeDirectory(out: ByteWriter, { live, pages }: Directory): void {
    out.varint(live);
    for (const { id, offset, count, handle, lastTime } of pages) {
      out.varint(id);
      out.varint(offset);
      out.varint(count);
      out.double(this.queue.timeOf(handle));
      out.double(lastTime);
    }
  }

  private load({ group, id }: Page): Buffer {
    const stored = this.store.get(group, DUE_PAGE, id);
    if (!stored) throw damaged("a page of timers is missing");
    return Buffer.from(stored.bytes(stored.end));
  }

  private takeFrom(page: Page): Hint {
    page.bytes ??= this.load(page);
    const input = new ByteReader(page.bytes, page.offset);
    const hint = readHint(input, page.bytes);
    page.offset = input.position;
    page.count--;
    this.hints--;
    this.directory(page.group).changed = true;
    if (page.count === 0) this.drop(page);
    else this.queue.move(page.handle, input.double());
    return hint;
  }

  private enlist(page: Page, nextTime: number): void {
    const directory = this.directory(page.group);
    page.handle = this.queue.add(page, nextTime);
    directory.pages.add(page);
    directory.changed = true;
    this.hints += page.count;
  }

  private drop(page: Page): void {
    const directory = this.directory(page.group);
    this.queue.remove(page.handle);
    directory.pages.delete(page);
    if (directory.small.includes(page)) directory.small.splice(directory.small.indexOf(page), 1);
    directory.changed = true;
    this.hints -= page.count;
    this.dropped.push(page);
  }

  private directory(group: number): Directory {
    this.directories[group] ??= new Directory();
    return this.directories[group];
  }
}
