import type { GroupChanges, KeyedStore } from "../../state/keyed-store.js";
import { GET, type Link, PUT } from "./frames.js";

/** The state that the JVM host keeps. Frames keep their order, so a `get` sees every `put` before it. */
export class RemoteStore implements KeyedStore {
  constructor(
    private readonly link: Link,
    public startedEmpty: boolean,
  ) {}

  get(group: number, key: Uint8Array): Uint8Array | undefined {
    const value = this.link.ask(GET, Uint8Array.of(group), key);
    return value.length === 0 ? undefined : value;
  }

  put(changes: readonly GroupChanges[]): void {
    for (const { group, bytes } of changes) this.link.send(PUT, Uint8Array.of(group), bytes);
  }
}
