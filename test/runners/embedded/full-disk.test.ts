import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, it } from "vitest";
import { packageFile } from "../../../src/base/package-file.js";
import { millrace } from "../../support/millrace-command.js";
import { project } from "../../support/project.js";
import { startProcess } from "../../support/source-process.js";

const GROWING = `
  import { count, pipeline, sequence } from "millrace";
  export default pipeline("growing", (p) =>
    p.read(sequence({ to: 3000, every: 0.1 })).keyBy((n) => String(n).padEnd(1000)).distinct().keyBy(() => 0).combine(count()).print());`;

it.skipIf(process.platform === "win32")(
  "ends a job whose state no longer fits, which then resumes",
  { timeout: 300_000 },
  async () => {
    const folder = project({ "growing.mjs": GROWING });
    const args = ["run", join(folder, "growing.mjs"), "--state", join(folder, "state"), "--checkpoint-every", "10"];
    // A limit on the size of files stands in for a full disk.
    const limited = ["-c", 'trap "" XFSZ; ulimit -f 1024; exec "$@"', "sh", process.execPath];
    const { ended } = startProcess([...limited, fileURLToPath(packageFile("dist/cli/main.js")), ...args], "sh");
    expect(await ended).toMatchObject({ code: 1, errors: expect.stringMatching(/last checkpoint is intact/) });
    expect(await millrace(folder, args)).toMatchObject({ code: 0, stdout: "3000\n" });
  },
);
