import fc from "fast-check";
import { ByteReader } from "../../src/codecs/byte-reader.js";
import { PROGRESS } from "../../src/state/address.js";
import { TestHost } from "../../src/testing/test-host.js";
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
  const testHost = new TestHost({ ...defaults, ...host, build: build(transform) });
  let pushes = 0;
  // A low limit brings the packed tier into play with a handful of keys, in each life of the job.
  let current = testHost.workers;
  const adopt = (workers) => {
    current = workers;
    for (const { cache } of workers.dataflows.flatMap(({ stateful }) => stateful)) {
      cache.memory.residentLimit = host.residents ?? cache.memory.residentLimit;
    }
  };
  adopt(testHost.workers);
  Object.defineProperty(testHost, "workers", { get: () => current, set: adopt });
  return {
    testHost,
    push: (values, timestamps = values.map(() => 0), input = 0) =>
      testHost.act({ type: "push", source: inputName(input), values, timestamps, split: pushes++ }),
    watermark: (time) => testHost.act({ type: "watermark", sources: testHost.sources, time }),
    wait: (by) => testHost.act({ type: "clock", by }),
    upgrade: (code) => testHost.restart({ build: build(code) }, 0),
    suffer: (what) =>
      what.fault === "checkpoint"
        ? testHost.checkpoint()
        : what.fault === "crash"
          ? testHost.crash({ workers: what.workers })
          : testHost.restart({ workers: what.workers }, 0),
    take: () => testHost.outputOf(OUTPUT).take(),
    /** After a checkpoint: the kinds of all stored entries, but for each step's watermark. */
    async leftovers() {
      await testHost.checkpoint();
      const kinds = Array.from(testHost.workers.state.entries(), ({ key }) => {
        const input = new ByteReader(key);
        input.skip(input.varint());
        return input.byte();
      });
      return kinds.filter((kind) => kind !== PROGRESS);
    },
  };
}

export const inAnyOrder = (items) => items.map((item) => JSON.stringify(item)).sort();
