import fc from "fast-check";
import { ByteReader } from "../../src/codecs/byte-reader.js";
import { PROGRESS } from "../../src/kernel/state/address.js";
import { Rig } from "../../src/testing/rig.js";
import { graphAround, inputName, OUTPUT } from "../../src/testing/transform-graph.js";

/** Set FUZZ to a factor for a longer hunt with fresh seeds. */
export function seeded(numRuns: number) {
  const factor = Number(process.env.FUZZ ?? 0);
  return factor ? { numRuns: numRuns * factor, interruptAfterTimeLimit: 40_000 } : { numRuns, seed: 20_260_329 };
}

const workers = fc.integer({ min: 1, max: 3 });

/** How a job is hosted, which must never show in its results. */
export const hosting = fc.record({
  workers,
  memory: fc.constantFrom(Infinity, 1, 2000),
  storesEagerly: fc.boolean(),
  residents: fc.constantFrom(undefined, 0, 2),
});

export const fault = fc.record({ fault: fc.constantFrom("checkpoint", "crash", "restart"), workers });

/** A transform on the test host, with its store in view. */
export function scenario(transform, host = {}) {
  const build = (code) => graphAround(code, new Array(code.length).fill(false));
  const defaults = { workers: 1, memory: Infinity, storesEagerly: true, patience: 30_000 };
  const rig = new Rig({ ...defaults, ...host, build: build(transform) });
  let pushes = 0;
  // A low limit brings the packed tier into play with a handful of keys, in each life of the job.
  let current = rig.workers;
  const adopt = (workers) => {
    current = workers;
    for (const { cache } of workers.dataflows.flatMap(({ stateful }) => stateful)) {
      cache.memory.residentLimit = host.residents ?? cache.memory.residentLimit;
    }
  };
  adopt(rig.workers);
  Object.defineProperty(rig, "workers", { get: () => current, set: adopt });
  return {
    rig,
    push: (values, timestamps = values.map(() => 0), input = 0) =>
      rig.act({ type: "push", source: inputName(input), values, timestamps, split: pushes++ }),
    watermark: (time) => rig.act({ type: "watermark", sources: rig.sources, time }),
    wait: (by) => rig.act({ type: "clock", by }),
    upgrade: (code) => rig.restart({ build: build(code) }, 0),
    suffer: (what) =>
      what.fault === "checkpoint"
        ? rig.checkpoint()
        : what.fault === "crash"
          ? rig.crash({ workers: what.workers })
          : rig.restart({ workers: what.workers }, 0),
    take: () => rig.outputOf(OUTPUT).take(),
    /** After a checkpoint: the kinds of all stored entries, but for each step's watermark. */
    async leftovers() {
      await rig.checkpoint();
      const kinds = Array.from(rig.store.entries(), ({ key }) => {
        const input = new ByteReader(key);
        input.skip(input.varint());
        return input.byte();
      });
      return kinds.filter((kind) => kind !== PROGRESS);
    },
  };
}

export const inAnyOrder = (items) => items.map((item) => JSON.stringify(item)).sort();
