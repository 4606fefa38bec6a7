import { type FileHandle, mkdir, open, rename, rm, stat } from "node:fs/promises";
import { dirname, resolve } from "node:path";
import { MillraceError, toError, usageError } from "../../../base/errors.js";
import { ByteWriter } from "../../../codecs/byte-writer.js";
import { writeText } from "../../../codecs/value/scalars.js";
import { readMeta } from "../store/commit.js";
import { entriesIn, recordsIn, tableNamesIn } from "../store/contents.js";
import { syncFolder, syncParents } from "../store/folder.js";
import { checksum, rowsOf } from "../store/layout.js";
import type { Snapshot } from "../store/snapshot.js";
import type { StateStore } from "../store/state-store.js";
import { holdDraft, newDraftPath, removeAbandonedDrafts } from "./drafts.js";
import { ENTRY, HEADER_BYTES, RECORD, ROW, SAVEPOINT_VERSION, SIGNATURE, TABLE } from "./savepoint-format.js";

const FRAME_BYTES = 256 * 1024;

/** Saves the store as it is at the call, while commits go on. The file appears under its name only once it is whole. */
export async function writeSavepoint(store: StateStore, path: string): Promise<void> {
  const snapshot = store.snapshot();
  const target = resolve(path);
  const draft = newDraftPath(target);
  try {
    await refuseOtherFile(target);
    await mkdir(dirname(target), { recursive: true });
    await removeAbandonedDrafts(target);
    const file = await open(draft, "wx");
    try {
      holdDraft(file);
      await writeFrames(file, snapshot);
      await file.sync();
      await rename(draft, target);
    } finally {
      await file.close();
    }
    syncFolder(dirname(target));
    syncParents(dirname(target));
  } catch (cause) {
    await rm(draft, { force: true }).catch(() => {});
    if (cause instanceof MillraceError) throw cause;
    const message = `The savepoint ${path} can't be written: ${toError(cause).message}. Check the path and the free space; the job's state is untouched.`;
    throw new MillraceError("SAVEPOINT_FAILED", message, { cause });
  } finally {
    snapshot.release();
  }
}

/** A slip in the path must not cost the user a pipeline's file, or the very state that is being saved. */
async function refuseOtherFile(path: string): Promise<void> {
  const there = await stat(path).catch(() => undefined);
  if (!there) return;
  if (there.isFile()) {
    const file = await open(path, "r");
    const { buffer, bytesRead } = await file.read(Buffer.alloc(SIGNATURE.length)).finally(() => file.close());
    if (bytesRead === 0 || buffer.equals(SIGNATURE)) return;
  }
  throw usageError("SAVEPOINT_FAILED", `${path} is there already, and is not a savepoint. Choose another path.`);
}

async function writeFrames(file: FileHandle, snapshot: Snapshot): Promise<void> {
  const header = Buffer.alloc(HEADER_BYTES);
  header.writeDoubleLE(readMeta(snapshot).checkpoint, header.writeUInt32LE(SAVEPOINT_VERSION, SIGNATURE.copy(header)));
  await file.writeFile(header);
  // Each checksum goes on from the one before, so a frame that is missing or out of place is noticed too.
  let sum = checksum(header);
  const out = new ByteWriter(2 * FRAME_BYTES);
  const flush = async (): Promise<void> => {
    const frame = Buffer.allocUnsafe(out.length + 12);
    frame.writeUInt32LE(out.length, 0);
    sum = checksum(frame.subarray(0, 4), sum);
    frame.writeUInt32LE(sum, 4);
    out.buffer.copy(frame, 8, 0, out.length);
    sum = checksum(frame.subarray(8, 8 + out.length), sum);
    frame.writeUInt32LE(sum, 8 + out.length);
    out.length = 0;
    await file.writeFile(frame);
  };
  for (const _item of writeItems(out, snapshot)) if (out.length >= FRAME_BYTES) await flush();
  if (out.length > 0) await flush();
  // An empty frame marks the end.
  await flush();
}

/** Pauses after each item, where a frame may end. */
function* writeItems(out: ByteWriter, snapshot: Snapshot): Generator<void> {
  const sized = (bytes: Uint8Array): void => {
    out.varint(bytes.length);
    out.bytes(bytes);
  };
  for (const [name, value] of recordsIn(snapshot, "")) {
    out.byte(RECORD);
    writeText(out, name);
    yield sized(value);
  }
  for (const { group, key, value } of entriesIn(snapshot)) {
    out.byte(ENTRY);
    out.byte(group);
    sized(key);
    yield sized(value);
  }
  for (const table of tableNamesIn(snapshot)) {
    out.byte(TABLE);
    writeText(out, table);
    for (const row of snapshot.scan(rowsOf(table))) {
      out.byte(ROW);
      yield out.bytes(row.value);
    }
  }
}
