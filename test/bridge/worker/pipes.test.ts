import { spawn } from "node:child_process";
import { once } from "node:events";
import { buffer } from "node:stream/consumers";
import fc from "fast-check";
import { expect, onTestFinished, test } from "vitest";
import { sourceProgram } from "../../support/source-process.js";

/** Plays the host to a worker that sends back each frame that it gets. */
function startEcho() {
  const program = sourceProgram(`
    import { Pipes } from "./src/bridge/worker/pipes.js";
    for (const pipes = new Pipes(); ; ) {
      const { type, payload } = await pipes.next();
      pipes.send(type, payload.subarray(0, 3), payload.subarray(3));
    }
  `);
  const child = spawn(process.execPath, [program], { stdio: ["ignore", "ignore", "inherit", "pipe", "pipe"] });
  onTestFinished(() => void child.kill("SIGKILL"));
  return { requests: child.stdio[3], answers: child.stdio[4], ended: once(child, "exit") };
}

function frame(type, payload, length = payload.length) {
  const header = Buffer.of(0, 0, 0, 0, type);
  header.writeUInt32BE(length);
  return Buffer.concat([header, payload]);
}

test("frames of any type and size come through, however the pipe cuts them", async () => {
  const { requests, answers } = startEcho();
  const chunks = answers[Symbol.asyncIterator]();
  const size = fc.oneof(fc.nat(8), fc.integer({ min: 65_528, max: 65_540 }), fc.nat(500_000));
  const cuts = fc.array(fc.oneof(fc.nat(6), fc.nat(70_000)), { maxLength: 4 });
  const property = fc.asyncProperty(
    fc.nat(255),
    size,
    fc.uint8Array({ minLength: 1 }),
    cuts,
    async (type, size, fill, cuts) => {
      const sent = frame(type, Buffer.alloc(size, fill));
      let rest = sent;
      for (const cut of [...cuts, sent.length]) {
        await new Promise((written) => requests.write(rest.subarray(0, cut), written));
        rest = rest.subarray(cut);
        if (rest.length === 0) break;
      }
      let echo = Buffer.alloc(0);
      while (echo.length < sent.length) echo = Buffer.concat([echo, (await chunks.next()).value]);
      expect(echo.equals(sent)).toBe(true);
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 60, endOnFailure: true });
});

test.each([
  ["its header", Buffer.of(0, 0)],
  ["a payload that it said was far longer", frame(1, Buffer.from("short"), 2 ** 28)],
])("a worker whose host leaves inside %s ends, and answers nothing", async (_, bytes) => {
  const { requests, answers, ended } = startEcho();
  requests.end(bytes);
  expect(await buffer(answers)).toHaveLength(0);
  expect(await ended).toEqual([null, "SIGKILL"]);
});
