// A user's own connectors, written with the public contracts alone. They meet in a folder, so they work across processes.
import { appendFileSync, existsSync, mkdirSync, readdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { defineSink, defineSource } from "millrace/connector";

const namesIn = (folder: string) => (existsSync(folder) ? readdirSync(folder).filter((name) => name[0] !== ".") : []);

/** Every value in a folder of JSON lines. */
export function readResults(folder: string): unknown[] {
  const lines = namesIn(folder).flatMap((name) => readFileSync(join(folder, name), "utf8").split("\n"));
  return lines.filter(Boolean).map((line) => JSON.parse(line));
}

/** A committed sink: each entry becomes a file, and the highest file is the marker. Its "server" rejects "poison". */
export function toLedger<T>(folder: string) {
  return defineSink<T, string[]>({
    kind: "ledger",
    delivery: "committed",
    encoder: () => (batch) => batch.values.map((value) => JSON.stringify(value)),
    publisher({ writerId }) {
      mkdirSync(folder, { recursive: true });
      const isPoison = (line: string) => line === '"poison"';
      const rejections = (entries: readonly { number: number; payload: string[] }[]) =>
        entries.flatMap(({ number, payload }) =>
          payload.filter(isPoison).map(() => ({ entry: number, error: new Error("no poison"), input: "poison" })),
        );
      return {
        async recover(pending) {
          const own = namesIn(folder).filter((name) => name.startsWith(`${writerId}#`));
          const published = Math.max(0, ...own.map((name) => Number(name.split("#").at(-1))));
          return {
            published: published || undefined,
            rejected: rejections(pending.filter(({ number }) => number <= published)),
          };
        },
        async publish(entries) {
          for (const { number, payload } of entries) {
            const draft = join(folder, `.${writerId}`);
            writeFileSync(draft, payload.filter((line) => !isPoison(line)).join("\n"));
            renameSync(draft, join(folder, `${writerId}#${number}`));
          }
          return rejections(entries);
        },
      };
    },
  });
}

/** A direct sink that writes only when it is flushed. */
export function toJournal<T>(folder: string) {
  return defineSink<T>({
    kind: "journal",
    delivery: "direct",
    open() {
      const waiting: string[] = [];
      return {
        write: (batch) => void waiting.push(...batch.values.map((value) => `${JSON.stringify(value)}\n`)),
        flush() {
          mkdirSync(folder, { recursive: true });
          appendFileSync(join(folder, "journal"), waiting.splice(0).join(""));
        },
      };
    },
  });
}

export interface Act<T> {
  readonly values: readonly T[];
  /** A folder that must hold a file before these values come. */
  readonly after?: string;
}

/** A source with a split for each script. It lets a test put input after an output, or after a step of its own. */
export function fromScripts<T>(...scripts: (readonly Act<T>[])[]) {
  const isDue = ({ after }: Act<T>) => after === undefined || namesIn(after).length > 0;
  return defineSource<T, number>({
    kind: "scripts",
    bounded: true,
    open: ({ signal }) => ({
      discover: () => scripts.map((_, index) => ({ id: `${index}`, position: 0 })),
      async *read({ id, position }, until = scripts[Number(id)].length) {
        for (let next = position; next < until; next++) {
          const act = scripts[Number(id)][next];
          while (!isDue(act)) await sleep(20, undefined, { signal });
          yield { values: [...act.values], position: next + 1 };
        }
      },
      async latest({ id, position }) {
        const acts = scripts[Number(id)];
        const end = position < acts.length && isDue(acts[position]) ? position + 1 : position;
        return { position: end, behind: end < acts.length, finished: end === acts.length };
      },
    }),
  });
}
