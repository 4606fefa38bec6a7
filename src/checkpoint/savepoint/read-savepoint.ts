import { type FileHandle, open } from "node:fs/promises";
import { checksum } from "../../base/checksum.js";
import { MillraceError, toError, usageError } from "../../base/errors.js";
import { ByteReader, damaged } from "../../codecs/byte-reader.js";
import { readKey } from "../../codecs/key.js";
import { readText } from "../../codecs/value/scalars.js";
import { readValue } from "../../codecs/value.js";
import { SHARED_GROUP } from "../../state/keyed-store.js";
import {
  ENTRY,
  HEADER_BYTES,
  RECORD,
  ROW,
  SAVEPOINT_VERSION,
  type SavepointItem,
  SIGNATURE,
  TABLE,
} from "./savepoint-format.js";

/**
 * Reads a savepoint in flat memory, a frame's items at a time. None is given before its checksum is checked, but damage
 * further on throws later.
 */
export async function* readSavepointBatches(path: string): AsyncGenerator<SavepointItem[]> {
  let file: FileHandle | undefined;
  try {
    file = await open(path, "r");
    yield* readFrames(new Source(file, (await file.stat()).size), path);
  } catch (cause) {
    if (!(cause instanceof MillraceError)) {
      const message = `The savepoint ${path} can't be read: ${toError(cause).message}. Check the path.`;
      throw new MillraceError("BAD_SAVEPOINT", message, { kind: "usage", cause });
    }
    if (cause.code !== "DATA_DAMAGED") throw cause;
    const message = `The savepoint ${path} can't be used. ${cause.message} Copy it again, or take another.`;
    throw new MillraceError("SAVEPOINT_DAMAGED", message, { cause });
  } finally {
    await file?.close();
  }
}

async function* readFrames(source: Source, path: string): AsyncGenerator<SavepointItem[]> {
  const signature = await source.read(Math.min(SIGNATURE.length, source.left));
  if (!signature.equals(SIGNATURE)) {
    throw usageError("BAD_SAVEPOINT", `${path} is not a savepoint. Give a file that \`millrace savepoint\` wrote.`);
  }
  const header = await source.read(HEADER_BYTES - SIGNATURE.length);
  const version = header.readUInt32LE(0);
  if (version > SAVEPOINT_VERSION) {
    const message = `The savepoint ${path} has format ${version}, and this Millrace reads up to ${SAVEPOINT_VERSION}. Upgrade Millrace.`;
    throw new MillraceError("NEWER_FORMAT", message);
  }
  let sum = checksum(header, checksum(signature));
  const checked = async (size: number): Promise<Buffer> => {
    const bytes = await source.read(size + 4);
    sum = checksum(bytes.subarray(0, size), sum);
    if (sum !== bytes.readUInt32LE(size)) throw damaged("a part of it fails its checksum");
    return bytes.subarray(0, size);
  };
  let size = (await checked(4)).readUInt32LE(0);
  const id = header.readDoubleLE(4);
  if (!Number.isSafeInteger(id) || id < 0) throw damaged("its checkpoint is not a whole number");
  yield [{ kind: "checkpoint", id }];
  const place: { table?: string } = {};
  for (; size > 0; size = (await checked(4)).readUInt32LE(0)) {
    const items: SavepointItem[] = [];
    for (const input = new ByteReader(await checked(size)); !input.done; ) items.push(readItem(input, place));
    yield items;
  }
  await checked(0);
  if (source.left > 0) throw damaged("stray bytes follow its end");
}

function readItem(input: ByteReader, place: { table?: string }): SavepointItem {
  const tag = input.byte();
  if (tag === ENTRY) {
    const group = input.byte();
    const key = input.bytes(input.varint());
    const value = input.bytes(input.varint());
    if (group > SHARED_GROUP || value.length === 0) throw damaged("an entry is malformed");
    return { kind: "entry", group, key, value };
  }
  if (tag === RECORD) return { kind: "record", name: readText(input), value: input.bytes(input.varint()) };
  if (tag === TABLE) {
    place.table = readText(input);
    return { kind: "table", table: place.table };
  }
  if (tag !== ROW || place.table === undefined) throw damaged("an item is of no known kind");
  return { kind: "row", table: place.table, key: readKey(input), value: readValue(input) };
}

class Source {
  left: number;
  private readonly file: FileHandle;

  constructor(file: FileHandle, size: number) {
    this.file = file;
    this.left = size;
  }

  async read(count: number): Promise<Buffer> {
    if (count > this.left) throw damaged("it is cut off");
    this.left -= count;
    const bytes = Buffer.allocUnsafe(count);
    for (let done = 0; done < count; ) {
      const { bytesRead } = await this.file.read(bytes, done, Math.min(count - done, 2 ** 30));
      if (bytesRead === 0) throw damaged("it is cut off");
      done += bytesRead;
    }
    return bytes;
  }
}
