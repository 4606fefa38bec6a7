import { request } from "node:http";
import { type Pipeline, type RunOptions, run } from "millrace";
import { onTestFinished, vi } from "vitest";

export const eventually = <T>(check: () => T | Promise<T>) => vi.waitFor(check, { timeout: 50_000, interval: 25 });

/** Runs a pipeline on a free port, until the test ends. */
export async function serve(target: Pipeline | URL, options: RunOptions = {}) {
  const logged: string[] = [];
  const note = (message: string) => void logged.push(message);
  const log = { debug() {}, info() {}, warn: note, error: note };
  const job = run(target, { port: 0, checkpointEvery: "50ms", log, ...options });
  onTestFinished(async () => void (await job.cancel().catch(() => {})));
  const address = await job.address!;
  const ask = (path: string, init?: RequestInit) => fetch(new URL(path, address), init);
  const json = async (path: string, init?: RequestInit) => JSON.parse(await (await ask(path, init)).text());
  return { job, address, logged, ask, json };
}

/** `fetch` would not send these headers as they are given. */
export const statusOf = (address: URL, method: string, path: string, headers = {}) =>
  new Promise((resolve, reject) => {
    const asking = request(new URL(path, address), { method, headers, agent: false }, (answer) =>
      resolve(answer.resume().statusCode),
    );
    asking.on("error", reject).end();
  });
