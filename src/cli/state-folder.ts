import { join } from "node:path";
import { usageError } from "../base/errors.js";
import type { RunFlags } from "./run-flags.js";

const MAX_FOLDER_NAME_BYTES = 255;

/** Where a job keeps its checkpoints, if anywhere. */
export function stateFolder(
  { state, flinkUrl, sparkMaster }: Pick<RunFlags, "state" | "flinkUrl" | "sparkMaster">,
  graph: { name: string; bounded: boolean },
): string | undefined {
  if (state === "") throw usageError("BAD_OPTION", "--state is empty; name a folder, or use --no-state.");
  if (state !== undefined) return state || undefined;
  // A cluster's machines can't see the default folder. Each would make its own, and lose the state that moves.
  if (graph.bounded || flinkUrl !== undefined || sparkMaster?.startsWith("spark:")) return undefined;
  // Whatever the name holds, it is one folder, and no other name's.
  const escaped = graph.name.replace(/^\.|[^\p{L}\p{N}._-]/gu, (sign) =>
    Buffer.from(sign).toString("hex").replace(/../g, "%$&"),
  );
  if (Buffer.byteLength(escaped) <= MAX_FOLDER_NAME_BYTES) return join(".millrace", escaped);
  // No escaped name has a tilde.
  const hash = process.getBuiltinModule("node:crypto").createHash("sha256").update(graph.name).digest("hex");
  return join(".millrace", `${[...escaped].slice(0, 50).join("")}~${hash.slice(0, 32)}`);
}
