// Numbers from several splits go through a call that fails until a test lets it succeed, into a step that keeps their order.
import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pipeline, toList } from "millrace";
import { fromScripts, toLedger } from "../../conformance/connectors.js";

export const SPLITS = 3;
export const numbers = (from: number) => Array.from({ length: 20 }, (_, n) => from + n);

export default pipeline<{ folder: string; delay: number }>("calling", (p, { folder, delay }) => {
  const scripts = Array.from({ length: SPLITS }, (_, split) =>
    [0, 20].map((from) => ({
      values: numbers(from).map((n) => ({ split, n })),
      after: join(folder, `gate-${from}`),
    })),
  );
  p.read(fromScripts(...scripts), { name: "in", timestamp: () => 0, maxDelay: 0 })
    .keyBy(({ split }) => split)
    .mapAsync(
      async ({ n }) => {
        if (existsSync(join(folder, "gate-20"))) return n;
        mkdirSync(join(folder, "called"), { recursive: true });
        writeFileSync(join(folder, "called", `${process.pid}`), "");
        throw new Error("busy");
      },
      { name: "call", concurrency: 2, retry: { attempts: 2, delay, maxDelay: delay } },
    )
    .combine(toList(), { name: "lists" })
    .write(toLedger(join(folder, "lists")), { name: "ledger" });
});
