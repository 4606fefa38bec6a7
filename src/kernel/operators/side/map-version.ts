// A large map that changes all the time can't be copied for each view of it. A view is instead the map itself, less the
// changes since: those are a chain that only the views point into, so it is gone when they are.

const ABSENT = Symbol("absent");

/** What the keys that changed after one view were before. */
export class Changes {
  readonly before = new Map<unknown, unknown>();
  next: Changes | undefined = undefined;

  /** Call it before `key` is set in `map`. */
  note(map: ReadonlyMap<unknown, unknown>, key: unknown): void {
    if (!this.before.has(key)) this.before.set(key, map.has(key) ? map.get(key) : ABSENT);
  }
}

/** A `Map` as it was at one moment. Look-ups cost no copy; anything else makes one. */
export class MapVersion {
  /** A field that holds a function, so that `structuredClone` refuses the view instead of giving an empty object. */
  readonly get = (key: unknown): unknown => {
    const value = this.#find(key);
    return value === ABSENT ? undefined : value;
  };
  #map: Map<unknown, unknown>;
  /** Undefined once `#map` is a copy of its own. */
  #changes: Changes | undefined;
  readonly #size: number;

  constructor(map: Map<unknown, unknown>, changes: Changes) {
    this.#map = map;
    this.#changes = changes;
    this.#size = map.size;
  }

  get size(): number {
    return this.#changes ? this.#size : this.#map.size;
  }

  has(key: unknown): boolean {
    return this.#find(key) !== ABSENT;
  }

  #find(key: unknown): unknown {
    for (let changes = this.#changes; changes; changes = changes.next) {
      if (changes.before.has(key)) return changes.before.get(key);
    }
    return this.#map.has(key) ? this.#map.get(key) : ABSENT;
  }

  #own(): Map<unknown, unknown> {
    const chain: Changes[] = [];
    for (let changes = this.#changes; changes; changes = changes.next) chain.push(changes);
    if (chain.length > 0) this.#map = new Map(this.#map);
    this.#changes = undefined;
    for (const { before } of chain.reverse()) {
      for (const [key, value] of before) {
        if (value === ABSENT) this.#map.delete(key);
        else this.#map.set(key, value);
      }
    }
    return this.#map;
  }

  static {
    const { prototype } = MapVersion;
    Object.setPrototypeOf(prototype, Map.prototype);
    const define = (name: PropertyKey, value: unknown): unknown =>
      Object.defineProperty(prototype, name, { value, writable: true, configurable: true });
    for (const name of ["set", "delete", "clear", "forEach", "keys", "values", "entries", Symbol.iterator] as const) {
      define(name, function (this: MapVersion, ...given: unknown[]): unknown {
        return Reflect.apply(Map.prototype[name], this.#own(), given);
      });
    }
    define(Symbol.for("nodejs.util.inspect.custom"), function (this: MapVersion): unknown {
      return this.#own();
    });
    define(Symbol.for("millrace.storedAsMap"), true);
  }
}
