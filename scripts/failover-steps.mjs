// What the failover scripts share: telling their progress, waiting, and finding the processes that they have started.
import { setTimeout as sleep } from "node:timers/promises";
import { runChild } from "./services/child.mjs";

const began = Date.now();

export const say = (news) => console.log(`${String(Math.round((Date.now() - began) / 1000)).padStart(4)} s  ${news}`);

export async function until(what, isSo) {
  for (const deadline = Date.now() + 600_000; !(await isSo()); await sleep(250)) {
    if (Date.now() > deadline) throw new Error(`Gave up waiting until ${what}.`);
  }
}

/** The children of a process, and theirs, each with its `pid` and `command`. */
export async function descendantsOf(parent) {
  const table = await runChild("ps", ["-A", "-o", "pid=,ppid="]);
  const all = table
    .trim()
    .split("\n")
    .map((line) => line.trim().split(/\s+/).map(Number));
  const below = (pid) => all.flatMap(([child, ppid]) => (ppid === pid ? [child, ...below(child)] : []));
  const describe = async (pid) => ({
    pid,
    command: await runChild("ps", ["-ww", "-o", "args=", "-p", String(pid)]).catch(() => ""),
  });
  return Promise.all(below(parent).map(describe));
}

export const isGone = (pid) =>
  runChild("ps", ["-o", "stat=", "-p", String(pid)]).then(
    (state) => state.includes("Z"),
    () => true,
  );
