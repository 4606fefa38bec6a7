import { MillraceError } from "../../../base/errors.js";
import type { Aggregator } from "../../../graph/aggregator.js";
import {
  addToList,
  appendList,
  chunksOf,
  deleteList,
  listToArray,
  newList,
  type PagedList,
  snapshotOf,
} from "../../../state/paged-list.js";
import type { Pages } from "../../../state/pages.js";

/** Up to this many values are given as an array even if they have to be read from disk. */
const SMALL_GROUP = 1024;

/** The aggregator of `groupByKey`: a list whose pages belong to the key group in hand. */
export class Grouping implements Aggregator<unknown, PagedList, Iterable<unknown>> {
  group = 0;
  /** True if a group that is read from disk has been given since the last checkpoint. */
  hasLent = false;
  /** Counts the checkpoints. A group that is read from disk is valid until the next. */
  private epoch = 0;
  private doomed: [group: number, list: PagedList][] = [];

  constructor(
    private readonly pages: Pages,
    private readonly step: string,
  ) {}

  create(): PagedList {
    return newList();
  }

  add(list: PagedList, value: unknown): PagedList {
    addToList(this.pages, this.group, list, value);
    return list;
  }

  merge(list: PagedList, other: PagedList): PagedList {
    appendList(this.pages, this.group, list, other);
    return list;
  }

  result(list: PagedList): Iterable<unknown> {
    const { pages, group, epoch } = this;
    if (pages.allInMemory || list.size <= SMALL_GROUP) return listToArray(pages, group, list);
    const snapshot = snapshotOf(list);
    let loaded: unknown[] | undefined;
    const check = (): void => this.checkEpoch(epoch);
    this.hasLent = true;
    return {
      // A step that stores the group goes on using it, after its pages have gone.
      [Symbol.for("millrace.storedAsArray")](): unknown[] {
        if (!loaded) check();
        loaded ??= listToArray(pages, group, snapshot);
        return loaded;
      },
      *[Symbol.iterator]() {
        let given = 0;
        for (const chunks = chunksOf(pages, group, snapshot); !loaded; ) {
          check();
          const { done, value } = chunks.next();
          if (done) return;
          yield* value;
          given += value.length;
        }
        for (; given < loaded.length; given++) yield loaded[given];
      },
    };
  }

  /** The pages of a large list stay until the next checkpoint, because a step below may still be reading them. */
  delete(list: PagedList): void {
    if (this.pages.allInMemory || list.size <= SMALL_GROUP) deleteList(this.pages, this.group, list);
    else this.doomed.push([this.group, list]);
  }

  release(): void {
    this.epoch++;
    this.hasLent = false;
    for (const [group, list] of this.doomed.splice(0)) deleteList(this.pages, group, list);
  }

  private checkEpoch(epoch: number): void {
    if (epoch === this.epoch) return;
    throw new MillraceError(
      "GROUP_EXPIRED",
      `A group of "${this.step}" was too large for memory, and was read after its call had ended; copy it to keep it.`,
    );
  }
}
