import { readFileSync } from "node:fs";
import { gunzipSync } from "node:zlib";
import { describe, expect, it } from "vitest";
import { project } from "../../support/project.js";
import { feed, itemsOf, ledger, startJob } from "../../support/steered-job.js";
import { forms, STORED } from "./fixtures/forms.mjs";

const stored = (format) =>
  project({ "state-v1.mdb": gunzipSync(readFileSync(new URL(`fixtures/forms-v${format}.mdb.gz`, import.meta.url))) });

/** What the job gives for more records, by the name at the start of each line. */
async function goOn(format, records, options = {}) {
  const [input, out] = [feed(...STORED, ...records), ledger()];
  input.end();
  await startJob(forms(input.source, out.sink, options), { state: stored(format), allowRepeats: true }).done;
  return (name) =>
    out.values.flatMap((line) => (line.startsWith(`${name} `) ? line.slice(name.length + 1) : [])).sort();
}

describe.each([1, 2])("a state of format %i", (format) => {
  it("goes on with its sums, rankings, sessions, panes, views and calls", async () => {
    const of = await goOn(format, [500]);
    expect(Object.fromEntries(["sum", "top", "session", "view", "call"].map((name) => [name, of(name)]))).toEqual({
      // Format 1 had rounded at each addition.
      sum: [format === 1 ? "30.000000000000156" : "30"],
      top: ["100,500,203"],
      session: ["500,303,0"],
      view: ["32"],
      call: format === 1 ? [] : ["390"],
    });
    // Format 1 doesn't say which pane its 200 came from.
    expect(of("panes")).toEqual([format === 1 ? "503" : "303"]);
  });

  it.each([0, 5000])(
    "opens no expired window again, and closes none that is alive (lateness raised by %i)",
    async (lateness) => {
      const of = await goOn(format, [3, 395, 391], { lateness });
      expect(of("late")).toEqual(["for lenient: 3", "for strict: 3", "for strict: 391", "for strict: 395"]);
      // The new key's first, the old key's second, and the window that ends with the input.
      expect(of("lenient")).toEqual(["1", "1", "2"]);
    },
  );
});

it("a view of format 2 holds what was added after it was stored whole", async () => {
  expect((await itemsOf(stored(2), "view")).map(({ name }) => name)).toEqual([undefined, "added"]);
});

it("the unfinished calls of a state can be read as plain data", async () => {
  expect(await itemsOf(stored(2), "call")).toEqual([{ kind: "call", time: 390, value: 390, attempts: 1 }]);
});
