import { execFile } from "node:child_process";
import { once } from "node:events";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { run } from "millrace";
import { expect, onTestFinished, test } from "vitest";
import { WebSocketServer } from "ws";
import app from "./app.js";

const words = ["water", "turns", "the", "mill", "wheel"];
const path = (file) => fileURLToPath(new URL(file, import.meta.url));

test("one command sends five words to the example's own server, which prints them", async () => {
  const { stdout } = await promisify(execFile)(process.execPath, [
    path("../../dist/cli/main.js"),
    "run",
    path("app.ts"),
  ]);
  expect(stdout).toBe(words.map((word) => `received ${word}\n`).join(""));
});

test("another server has every word by the time the job is done, and is then told 1001", async () => {
  const server = new WebSocketServer({ host: "127.0.0.1", port: 0 });
  onTestFinished(() => server.close());
  const received = [];
  const closed = new Promise((resolve) => {
    server.on("connection", (socket) => socket.on("message", (word) => received.push(`${word}`)).on("close", resolve));
  });
  await once(server, "listening");
  await run(app, { options: { url: `ws://127.0.0.1:${server.address().port}` } }).done;
  expect(received).toEqual(words);
  expect(await closed).toBe(1001);
});
