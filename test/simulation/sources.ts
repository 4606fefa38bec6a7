// A source whose records arrive over time, in batches of any size, from a server that is slow and sometimes away.
import { MillraceError } from "../../src/base/errors.js";
import type { SplitState } from "../../src/checkpoint/positions.js";
import { readRecords } from "../../src/checkpoint/records.js";
import type { Source } from "../../src/graph/source.js";
import { defineSource } from "../../src/graph/source.js";
import type { SourcePlan, SourceRecord } from "./scenario.js";
import { INJECTED } from "./scenario.js";
import type { Life, World } from "./world.js";

const away = (): Error => new MillraceError(INJECTED, "The server is away.", { kind: "transient" });

/** When a split of a source that grows can be found. */
const SPLIT_EVERY = 60;

function committedPosition({ store }: World, source: string, id: string): number | undefined {
  return readRecords<SplitState>(store, "split", source).find((split) => split.id === id)?.position as
    | number
    | undefined;
}

/** True once the last checkpoint is past every record, so that a drain loses none. */
export function isAllRead(world: World): boolean {
  return world.scenario.sources.every(({ name, splits }) =>
    splits.every((records, id) => committedPosition(world, name, String(id)) === records.length),
  );
}

export function simulatedSource(life: Life, { name, kind, splits, maxBatch }: SourcePlan): Source<SourceRecord> {
  const { world } = life;
  const { scheduler, random } = world;
  async function* read(records: readonly SourceRecord[], from: number, signal: AbortSignal) {
    for (let position = from; ; ) {
      await life.wait(world.latency(1), signal);
      if (world.isUnlucky()) throw away();
      const there = records.filter(({ arrives }) => arrives <= scheduler.now).length;
      const batch = records.slice(position, Math.min(position + random.int(1, maxBatch), there));
      position += batch.length;
      const failures = batch.filter(({ isBad }) => isBad).map((input) => ({ error: new Error("bad"), input }));
      yield {
        values: batch.filter(({ isBad }) => !isBad),
        failures,
        position,
        behind: position < there,
        lag: there - position,
      };
      if (position === records.length && (kind === "bounded" || kind === "ends")) return;
      const next = records[position]?.arrives ?? Infinity;
      if (next > scheduler.now) await life.wait(Math.min(next - scheduler.now, 1e9), signal);
    }
  }
  return defineSource<SourceRecord, number>({
    kind: "simulated",
    bounded: kind === "bounded",
    discoverEvery: kind === "grows" ? SPLIT_EVERY : undefined,
    open: ({ signal }) => ({
      discover: () =>
        life.request(
          "recovery",
          () =>
            splits.flatMap((_, id) =>
              kind === "grows" && id * SPLIT_EVERY > scheduler.now ? [] : { id: String(id), position: 0 },
            ),
          { error: away },
        ),
      read: ({ id, position }) => read(splits[Number(id)], position, signal),
      checkpointed(moved) {
        for (const { id, position } of world.scenario.durable ? moved : []) {
          if (position > (committedPosition(world, name, id) ?? -1))
            world.violations.push(`${name} was told of position ${position} of split ${id}, which no checkpoint holds`);
        }
      },
    }),
  });
}
