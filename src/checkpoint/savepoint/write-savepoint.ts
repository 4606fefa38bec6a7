import { type FileHandle, mkdir, open, rename, rm, stat } from "node:fs/promises";
import { dirname, resolve } from "node:path";
import { checksum } from "../../base/checksum.js";
import { MillraceError, toError, usageError } from "../../base/errors.js";
import { syncFolder, syncParents } from "../../base/sync-files.js";
import { ByteWriter } from "../../codecs/byte-writer.js";
import { writeText } from "../../codecs/value/scalars.js";
import type { CheckpointStore, CheckpointView } from "../store.js";
import { holdDraft, newDraftPath, removeAbandonedDrafts } from "./drafts.js";
import { ENTRY, HEADER_BYTES, RECORD, ROW, SAVEPOINT_VERSION, SIGNATURE, TABLE } from "./savepoint-format.js";

const FRAME_BYTES = 256 * 1024;

/** Saves the store as it is at the call, while commits go on. The file appears under its name only once it is whole. */
export async function writeSavepoint(store: CheckpointStore, path: string): Promise<void> {
  const view = store.view();
  const target = resolve(path);
  const draft = newDraftPath(target);
  try {
    await refuseOtherFile(target);
    await mkdir(dirname(target), { recursive: true });
    await removeAbandonedDrafts(target);
    const file = await open(draft, "wx");
    try {
      holdDraft(file);
      await writeFrames(file, view);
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
    view.release();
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

async function writeFrames(file: FileHandle, view: CheckpointView): Promise<void> {
  const header = Buffer.alloc(HEADER_BYTES);
  header.writeDoubleLE(view.checkpoint, header.writeUInt32LE(SAVEPOINT_VERSION, SIGNATURE.copy(header)));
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
  for (const _item of writeItems(out, view)) if (out.length >= FRAME_BYTES) await flush();
  if (out.length > 0) await flush();
  // An empty frame marks the end.
  await flush();
}

/** Pauses after each item, where a frame may end. */
function* writeItems(out: ByteWriter, view: CheckpointView): Generator<void> {
  const sized = (bytes: Uint8Array): void => {
    out.varint(bytes.length);
    out.bytes(bytes);
  };
  for (const [name, value] of view.records("")) {
    out.byte(RECORD);
    writeText(out, name);
    yield sized(value);
  }
  for (const { group, key, value } of view.entries()) {
    out.byte(ENTRY);
    out.byte(group);
    sized(key);
    yield sized(value);
  }
  for (const table of view.tableNames()) {
    out.byte(TABLE);
    writeText(out, table);
    for (const row of view.rows(table)) {
      out.byte(ROW);
      yield out.bytes(row);
    }
  }
}
