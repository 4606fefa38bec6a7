import { ByteWriter } from "../../../codecs/byte-writer.js";
import type { SinkBatch, SinkEncoder } from "../../../graph/sink.js";
import { GLOBAL_WINDOW, sameWindow } from "../../../time/window.js";
import type { Format } from "../formats/format.js";

export const PAYLOAD_VERSION = 1;

/** Records go into the same part only if they agree on all of this. */
export interface Destination {
  readonly shard: number;
  /** The start and end of the window, for output per window. */
  readonly window: readonly [number, number] | null;
  /** The format travels with its bytes, since a job may restart with another while they wait to be published. */
  readonly header: string;
  readonly separator: string;
  readonly footer: string;
  readonly extension: string;
  readonly gzip: boolean;
}

/** A stored format, since it waits in the outbox. */
export interface FilePayload {
  readonly version: typeof PAYLOAD_VERSION;
  readonly pieces: readonly (Destination & { readonly bytes: Uint8Array })[];
}

interface Group {
  readonly window: Destination["window"];
  readonly indexes: number[];
}

export interface EncodeSettings<T> {
  readonly format: Format<unknown, T>;
  readonly extension: string;
  readonly gzip: boolean;
  readonly shards: number;
  readonly perWindow: boolean;
}

export function destination(
  { format: { separator = "", footer = "" }, extension, gzip }: EncodeSettings<unknown>,
  shard: number,
  window: Destination["window"],
  header: string,
): Destination {
  return { shard, window, header, separator, footer, extension, gzip };
}

/** Deals the records out to the shards in turn. */
export function fileEncoder<T>(settings: EncodeSettings<T>): SinkEncoder<T, FilePayload> {
  const { format, shards, perWindow } = settings;
  const writer = format.writer();
  const { separator } = format;
  const out = new ByteWriter(64 * 1024);
  let turn = 0;

  function encode(batch: SinkBatch<T>, indexes: readonly number[], first: number): void {
    for (let at = first; at < indexes.length; at += shards) {
      const before = out.length;
      try {
        if (separator !== undefined && before > 0) out.utf8(separator);
        writer.write(batch.values[indexes[at]], out);
      } catch (error) {
        out.length = before;
        batch.fail(indexes[at], error);
      }
    }
  }

  return (batch) => {
    const pieces: FilePayload["pieces"][number][] = [];
    const groups = perWindow ? groupByWindow(batch) : [{ window: null, indexes: batch.values.map((_, at) => at) }];
    for (const { window, indexes } of groups) {
      for (let first = 0; first < Math.min(shards, indexes.length); first++) {
        out.length = 0;
        encode(batch, indexes, first);
        if (out.length === 0) continue;
        pieces.push({ ...destination(settings, (turn + first) % shards, window, writer.header()), bytes: out.take() });
      }
      turn = (turn + indexes.length) % shards;
    }
    return pieces.length > 0 ? { version: PAYLOAD_VERSION, pieces } : undefined;
  };
}

function groupByWindow(batch: SinkBatch<unknown>): Iterable<Group> {
  const groups = new Map<string, Group>();
  let group: Group | undefined;
  for (let index = 0; index < batch.values.length; index++) {
    const { window } = batch.context(index);
    if (group?.window?.[0] !== window.start || group.window[1] !== window.end) {
      const key = `${window.start} ${window.end}`;
      const span = sameWindow(window, GLOBAL_WINDOW) ? null : ([window.start, window.end] as const);
      group = groups.get(key) ?? { window: span, indexes: [] };
      groups.set(key, group);
    }
    group.indexes.push(index);
  }
  return groups.values();
}
