// Outlives its parent to clear up after it. Each line of input is all that the parent owns at that moment; the input
// ends when the parent does, even by SIGKILL.
import { rmSync } from "node:fs";
import { createInterface } from "node:readline";

let last = '{"pids":[],"folders":[]}';
for await (const line of createInterface({ input: process.stdin })) last = line;

const { pids, folders } = JSON.parse(last);
for (const pid of pids) {
  try {
    process.kill(pid, "SIGKILL");
  } catch {
    // It has ended already.
  }
}
for (const folder of folders) rmSync(folder, { recursive: true, force: true, maxRetries: 10 });
