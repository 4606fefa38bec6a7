import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, onTestFinished } from "vitest";
import { type Child, startChild } from "../../../scripts/services/child.mjs";
import { eventually } from "../../support/connector.js";
import type { JavaPeer } from "../../support/kafka-peer.js";
import { project } from "../../support/project.js";
import { numbered } from "./drive.js";

const KEYS = 7;

/** Two topics and a job between them. Java writes numbers to the first, and checks the second. */
export async function copying(java: JavaPeer, brokers: string) {
  const [from, to] = [await java.topic(3), await java.topic(3)];
  const state = join(project(), "state");
  let sent = 0;
  let job: Child;

  const copy = {
    from,
    to,
    state,
    start(folder = state) {
      const script = fileURLToPath(new URL("copy-job.mjs", import.meta.url));
      const started = startChild(process.execPath, [script, JSON.stringify({ brokers, from, to, state: folder })]);
      onTestFinished(() => started.stop("SIGKILL"));
      job = started;
      return started;
    },
    async send(count = 100) {
      const records = numbered(count, sent).map((value) => ({ key: `key ${Number(value) % KEYS}`, value }));
      sent += count;
      await java.produce(from, records);
    },
    /** Keeps records coming until `event` has happened. */
    async sendDuring<T>(event: Promise<T>) {
      let over = false;
      const settled = event.finally(() => {
        over = true;
      });
      settled.catch(() => {});
      for (; !over; await new Promise((resolve) => setTimeout(resolve, 50))) await copy.send(20);
      return settled;
    },
    /** Waits until the output is as long as the input, and checks that each key has all its numbers, once, in order. */
    async expectExactCopy() {
      const values = await eventually(async () => {
        const copied = job.process.exitCode === null ? await java.values(to) : undefined;
        expect(copied?.length ?? sent).toBeGreaterThanOrEqual(sent);
        return copied;
      }, 150_000);
      if (!values) throw new Error(`The job has ended:\n${job.output()}`);
      const byKey = (list: unknown[]) => list.map(Number).sort((a, b) => (a % KEYS) - (b % KEYS));
      expect(byKey(values)).toEqual(byKey(numbered(sent)));
    },
  };
  return copy;
}
