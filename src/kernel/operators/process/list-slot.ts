import { copyValue } from "../../../codecs/value.js";
import type { ListState } from "../../../graph/state.js";
import {
  addToList,
  chunksOf,
  cutBack,
  deleteList,
  listToArray,
  markOf,
  newList,
  type PagedList,
  snapshotOf,
  trimList,
} from "../../../state/paged-list.js";
import { Pages } from "../../../state/pages.js";
import { Slot } from "./slot.js";

/** With a TTL, each item is stored with its expiry. They rise along the list, so expiring only ever trims its front. */
type Expiring = [expiry: number, value: unknown];

export class ListSlot extends Slot implements ListState<unknown> {
  private readonly pages = new Pages(this.scope.cache);

  get size(): number {
    return this.list()?.size ?? 0;
  }

  add(value: unknown): void {
    const { undo, shares, group } = this.scope;
    const before = undo && this.list();
    const mark = before && markOf(before);
    // The handler may go on changing an object that another piece of state holds.
    this.append(shares ? copyValue(value) : value, this.newExpiry());
    if (undo === undefined) return;
    const list = this.list() as PagedList;
    undo.keeps(value);
    undo.add(() => cutBack(this.pages, group, list, mark ?? markOf(newList())));
  }

  get(): unknown[] {
    const list = this.list();
    const items = list ? listToArray(this.pages, this.scope.group, list) : [];
    return this.spec.ttl === undefined ? items : items.map((item) => (item as Expiring)[1]);
  }

  *[Symbol.iterator](): Iterator<unknown> {
    const list = this.list();
    for (const chunk of list ? chunksOf(this.pages, this.scope.group, snapshotOf(list)) : []) {
      for (const item of chunk) yield this.spec.ttl === undefined ? item : (item as Expiring)[1];
    }
  }

  override clear(): void {
    const list = this.list();
    if (list) this.irrevocably(() => deleteList(this.pages, this.scope.group, list));
    super.clear();
  }

  override expire(): void {
    const { group, asOf } = this.scope;
    const list = this.list() as PagedList;
    const first = trimList(this.pages, group, list, (item) => (item as Expiring)[0] <= asOf) as Expiring | undefined;
    this.put(first && list, first?.[0]);
  }

  adopt(stored: unknown, expiry: number | undefined, convert: (value: unknown) => unknown): void {
    for (const chunk of chunksOf(this.pages, this.scope.group, stored as PagedList)) {
      for (const item of chunk) {
        const [own, value] = expiry === undefined ? [undefined, item] : (item as Expiring);
        this.append(convert(value), this.newExpiry(own));
      }
    }
    deleteList(this.pages, this.scope.group, stored as PagedList);
  }

  private append(value: unknown, expiry: number | undefined): void {
    const list = this.list() ?? newList();
    addToList(this.pages, this.scope.group, list, expiry === undefined ? value : [expiry, value]);
    this.put(list, (this.scope.read()[this.column + 1] as number | undefined) ?? expiry);
  }

  private list(): PagedList | undefined {
    return this.scope.read()[this.column] as PagedList | undefined;
  }
}
