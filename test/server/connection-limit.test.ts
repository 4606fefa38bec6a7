import { once } from "node:events";
import { readdirSync } from "node:fs";
import { get } from "node:http";
import { connect } from "node:net";
import { join } from "node:path";
import { describe, expect, it, onTestFinished } from "vitest";
import { WebSocket } from "ws";
import { eventually } from "../support/connector.js";
import { startMillrace } from "../support/millrace-command.js";
import { project } from "../support/project.js";

const source = `
  import { open } from "node:fs/promises";
  import { pipeline, sequence } from "millrace";
  import { toFiles } from "millrace/files";
  import { serveWebSocket } from "millrace/websocket";
  export default pipeline("job", (p) => {
    const numbers = p.read(sequence({ every: 5 })).map(String);
    numbers.write(toFiles("out", { maxAge: 20 }));
    numbers.filter((n) => n % 50 === 0).write(serveWebSocket({ port: 0 }));
    p.route("GET", "/never", () => new Promise(() => {}));
    p.route("POST", "/post", () => "done");
    p.route("GET", "/file", async () => {
      const file = await open("job.mjs");
      await new Promise((resolve) => setTimeout(resolve, 2));
      return file.close().then(() => "read");
    });
  });`;

async function jobWithDescriptors(limit: number) {
  const folder = project({ "job.mjs": source });
  const args = ["run", "job.mjs", "--port", "0", "--checkpoint-every", "20ms"];
  const { output } = startMillrace(folder, args, {}, ["sh", "-c", `ulimit -n ${limit}; exec "$@"`, "sh"]);
  const [http, ws] = await eventually(() =>
    ["http", "ws"].map((scheme) => Number(new RegExp(`${scheme}://127.0.0.1:(\\d+)`).exec(output.stderr)![1])),
  );
  /** On a new connection, as a probe comes. */
  const statusOf = async (path: string) =>
    (await once(get({ host: "127.0.0.1", port: http, path, agent: false }), "response"))[0].resume().statusCode;
  const expectHealthy = async () => {
    const files = () => readdirSync(join(folder, "out")).length;
    const before = await eventually(files);
    await eventually(() => expect(files(), output.stderr).toBeGreaterThan(before + 3), 20_000);
    expect([await statusOf("/healthz"), await statusOf("/readyz")]).toEqual([200, 200]);
    expect(output.stderr).not.toContain("EMFILE");
  };
  await expectHealthy();
  return { http, ws, output, expectHealthy };
}

async function client(port: number, text: string) {
  const socket = connect(port, "127.0.0.1").on("error", () => {});
  onTestFinished(() => void socket.destroy());
  await once(socket, "connect");
  socket.write(text);
  return socket;
}

/** Gives the subscriber, or why it was refused. */
function subscribe(port: number) {
  const socket = new WebSocket(`ws://127.0.0.1:${port}`).on("error", () => {});
  onTestFinished(() => socket.terminate());
  return once(socket, "open").then(() => socket, String);
}

const head = (line: string, more = "") => `${line} HTTP/1.1\r\nhost: localhost\r\n${more}\r\n`;

describe.skipIf(process.platform === "win32")("a job with more clients than file descriptors", () => {
  it("goes on and answers probes, whether they are silent, stop halfway, or wait for ever", async () => {
    const { http, ws, output, expectHealthy } = await jobWithDescriptors(200);
    const subscriber = await subscribe(ws);
    const texts = ["", "GET / HT", head("POST /post", "content-length: 9\r\n"), head("GET /never"), head("GET /file")];
    for (const text of texts) {
      for (let i = 0; i < 220; i++) await Promise.all([client(http, text), client(ws, text)]);
      await expectHealthy();
    }
    await once(subscriber, "message");
    await once(await subscribe(ws), "message");
    expect(output.stderr.match(/has room for \d+ connections/g)).toHaveLength(2);
  });

  it("answers in turn the requests that one client sends ahead", async () => {
    const { http, expectHealthy } = await jobWithDescriptors(200);
    let answers = "";
    (await client(http, head("GET /file").repeat(250))).on("data", (chunk) => (answers += chunk));
    await eventually(() => expect(answers.match(/HTTP\/1.1 \d+/g)).toHaveLength(250));
    expect(answers.match(/HTTP\/1.1 200/g)).toHaveLength(250);
    await once((await client(http, head("GET /never").repeat(300))).resume(), "close");
    await expectHealthy();
  });

  it("refuses the subscribers that don't fit, and takes them once the limit is raised as it says", async () => {
    const refusals = async (limit: number) => {
      const { ws, output, expectHealthy } = await jobWithDescriptors(limit);
      const results = [];
      for (let i = 0; i < 220; i++) results.push(await subscribe(ws));
      await expectHealthy();
      return { log: output.stderr, refused: new Set(results.filter((result) => typeof result === "string")) };
    };
    expect(await refusals(200)).toEqual({
      log: expect.stringContaining("raise the limit of 200 open files"),
      refused: new Set([expect.stringContaining("503")]),
    });
    expect((await refusals(2000)).refused.size).toBe(0);
  });
});
