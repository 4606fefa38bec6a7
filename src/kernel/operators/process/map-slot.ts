import { hashKey } from "../../../codecs/key.js";
import type { MapState } from "../../../graph/state.js";
import { ENTRY, MapAccess, newMap, type PagedMap } from "../../../state/paged-map.js";
import { Pages } from "../../../state/pages.js";
import { Slot } from "./slot.js";

/** A sweep reads the whole map, so a large one is swept only this many times per TTL. Reads skip what has expired. */
const SWEEPS_PER_TTL = 4;

type Found = [value: unknown, expiry: number | undefined] | undefined;

export class MapSlot extends Slot implements MapState<unknown, unknown> {
  private readonly maps = new MapAccess(new Pages(this.scope.cache));
  /** What the last sweep of a large map found. What is written later expires no sooner. */
  private readonly nextExpiries = new WeakMap<PagedMap, number>();

  /** False for a built-in transform, which changes no element. */
  copiesValues = true;
  /** The keys and objects that the handler has set. */
  private readonly borrowed: unknown[] = [];

  override own(): void {
    const { borrowed } = this;
    for (let i = 0; i < borrowed.length; i += 2) {
      const owned = this.scope.owned(borrowed[i + 1]);
      const found = owned === borrowed[i + 1] ? undefined : this.stored(borrowed[i]);
      if (found && found[0] === borrowed[i + 1]) this.store(borrowed[i], owned, found[1]);
    }
    borrowed.length = 0;
  }

  get size(): number {
    const map = this.map();
    // A large map may hold entries that have expired since its last sweep.
    const mayBeStale = map !== undefined && this.spec.ttl !== undefined && map.buckets > 1;
    if (mayBeStale && this.scope.asOf >= (this.nextExpiries.get(map) ?? -Infinity)) this.expire();
    return this.map()?.size ?? 0;
  }

  get(key: unknown): unknown {
    const found = this.find(key);
    return found && this.lend(key, found[0], found[1]);
  }

  has(key: unknown): boolean {
    return this.find(key) !== undefined;
  }

  set(key: unknown, value: unknown): void {
    const { undo } = this.scope;
    const before = undo && this.stored(key);
    this.store(key, value, this.newExpiry());
    if (typeof value === "object" && this.copiesValues) {
      this.scope.shares = true;
      this.scope.borrows = true;
      this.borrowed.push(key, value);
    }
    undo?.keeps(value);
    this.toUndo(key, before);
  }

  delete(key: unknown): boolean {
    const map = this.map();
    if (!map || !this.has(key)) return false;
    if (this.scope.undo) this.toUndo(key, this.stored(key));
    this.maps.delete(map, key);
    if (map.size === 0) this.put(undefined, undefined);
    else this.scope.write();
    return true;
  }

  *entries(): Generator<[unknown, unknown]> {
    const map = this.map();
    for (const chunk of map ? this.maps.chunks(map) : []) {
      for (let i = 0; i < chunk.length; i += ENTRY) {
        const expiry = chunk[i + 2] as number | undefined;
        if (this.isLive(expiry)) yield [chunk[i], this.lend(chunk[i], chunk[i + 1], expiry)];
      }
    }
  }

  *keys(): Generator<unknown> {
    for (const [key] of this.entries()) yield key;
  }

  *values(): Generator<unknown> {
    for (const [, value] of this.entries()) yield value;
  }

  [Symbol.iterator](): Iterator<[unknown, unknown]> {
    return this.entries();
  }

  override clear(): void {
    const map = this.map();
    if (map) this.irrevocably(() => this.maps.deletePages(map));
    super.clear();
  }

  override expire(): void {
    const { asOf } = this.scope;
    const map = this.map() as PagedMap;
    const next = this.maps.sweep(map, asOf);
    if (map.buckets > 1) this.nextExpiries.set(map, next);
    const pause = map.buckets > 1 ? Math.ceil((this.spec.ttl as number) / SWEEPS_PER_TTL) : 0;
    if (map.size === 0) this.put(undefined, undefined);
    else this.put(map, Math.max(next, asOf + pause));
  }

  adopt(stored: unknown, _expiry: number | undefined, convert: (value: unknown) => unknown): void {
    this.maps.group = this.scope.group;
    for (const chunk of this.maps.chunks(stored as PagedMap)) {
      for (let i = 0; i < chunk.length; i += ENTRY) {
        this.store(chunk[i], convert(chunk[i + 1]), this.newExpiry(chunk[i + 2] as number | undefined));
      }
    }
    this.maps.deletePages(stored as PagedMap);
  }

  private store(key: unknown, value: unknown, expiry: number | undefined): void {
    const map = this.map() ?? newMap();
    this.maps.set(map, key, value, expiry);
    const due = this.scope.read()[this.column + 1] as number | undefined;
    this.put(map, due === undefined || expiry === undefined ? expiry : Math.min(due, expiry));
  }

  private find(key: unknown): Found {
    const found = this.stored(key);
    return found && this.isLive(found[1]) ? found : undefined;
  }

  /** Expired or not. */
  private stored(key: unknown): Found {
    const map = this.map();
    this.scope.undo?.refusing(() => hashKey(key));
    return map && this.maps.find(map, key);
  }

  private lend(key: unknown, value: unknown, expiry: number | undefined): unknown {
    if (typeof value !== "object") return value;
    const { scope } = this;
    if (this.borrowed.length > 64 || !this.borrowed.includes(value)) scope.lend(value);
    if (scope.undo) this.toUndo(key, [scope.undo.copyOf(value), expiry]);
    return value;
  }

  private toUndo(key: unknown, before: Found): void {
    const map = this.map();
    if (!map) return;
    this.scope.undo?.add(() => (before ? this.maps.set(map, key, ...before) : this.maps.delete(map, key)));
  }

  private isLive(expiry: unknown): boolean {
    return expiry === undefined || (expiry as number) > this.scope.asOf;
  }

  private map(): PagedMap | undefined {
    this.maps.group = this.scope.group;
    return this.scope.read()[this.column] as PagedMap | undefined;
  }
}
