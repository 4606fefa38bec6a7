import { type FileHandle, open } from "node:fs/promises";
import { addAbortSignal } from "node:stream";
import type { Logger } from "../../../base/log.js";
import type { Format } from "../formats/format.js";
import { patiently } from "../transient.js";
import { SIGNATURE_BYTES } from "./binary-formats.js";
import { detectEncoding } from "./encoding.js";
import { FileInput } from "./file-input.js";
import { onDisk } from "./file-names.js";
import { gzipCutOff, isGzip } from "./gunzip.js";
import type { Input } from "./input.js";
import { type FileIdentity, fileChanged, fingerprint, readAt } from "./position.js";
import { StreamInput } from "./stream-input.js";
import { unreadable } from "./unreadable.js";

/** All that reading a file depends on. */
export interface ReadSettings<T> {
  readonly format: Format<T, never>;
  readonly encoding: string | undefined;
  readonly maxRecordBytes: number;
  readonly chunkBytes: number;
  readonly signal: AbortSignal;
  readonly log: Logger;
}

/** The read itself gives the warnings. */
export function quietly<T>(settings: ReadSettings<T>): ReadSettings<T> {
  return { ...settings, log: { ...settings.log, warn: () => {} } };
}

export async function openFile(path: string, name: string): Promise<FileHandle> {
  try {
    return await patiently(() => open(onDisk(path)));
  } catch (cause) {
    throw unreadable(`The file ${name}`, cause);
  }
}

/** Whether the bytes on disk are the text itself, so that a read can start anywhere. */
export async function isPlain(handle: FileHandle, encoding: string | undefined): Promise<boolean> {
  const head = await readAt(handle, 0, SIGNATURE_BYTES);
  return !isGzip(head) && detectEncoding(head, encoding) === "utf-8";
}

export async function openInput(file: FileIdentity | undefined, settings: ReadSettings<unknown>): Promise<Input> {
  const { encoding, chunkBytes, signal } = settings;
  if (!file) return new StreamInput(addAbortSignal(signal, process.stdin), encoding, true);
  const handle = await openFile(file.path, file.name);
  try {
    const { size } = await handle.stat();
    if (size < file.size || (await fingerprint(handle, file.size)) !== file.fingerprint) {
      throw fileChanged(file, "has changed");
    }
    if (file.size < 2 && /\.gz$/i.test(file.path)) throw gzipCutOff();
    if (await isPlain(handle, encoding)) return new FileInput(handle, file.size, chunkBytes);
    const highWaterMark = Math.ceil(chunkBytes / 4);
    return new StreamInput(handle.createReadStream({ start: 0, end: file.size - 1, highWaterMark }), encoding, false);
  } catch (error) {
    await handle.close();
    throw error;
  }
}
