import { show, usageError } from "../../base/errors.js";
import { checkInteger, checkOptionNames } from "../../base/options.js";
import { type Size, toBytes } from "../../base/size.js";
import { defineSource, type Source } from "../../graph/source.js";
import { type Duration, toMillis } from "../../time/duration.js";
import { checkFormat, type Format } from "./formats/format.js";
import { lines } from "./formats/lines.js";
import { checkEncoding } from "./read/encoding.js";
import { FileFinder } from "./read/file-finder.js";
import { CHUNK_BYTES } from "./read/file-input.js";
import type { WatchSettings } from "./read/folder-watch.js";
import { followingFiles } from "./read/follow-file.js";
import { type FilePosition, startOf } from "./read/position.js";
import { lookAhead } from "./read/ranges.js";
import { readSplit } from "./read/read-split.js";

export interface FromFilesOptions<T> {
  /** `lines()` unless given. */
  readonly format?: Format<T, never>;
  /**
   * Keeps looking for new files, `every` second unless given, which makes the source unbounded. A file is taken once it
   * has not changed for `settle`, 2 s unless given. Of the files that have gone, the last `remember` are still known if they
   * come back: 10,000 unless given.
   */
  readonly watch?: boolean | { readonly every?: Duration; readonly settle?: Duration; readonly remember?: number };
  /** For files without a byte-order mark: any name that `TextDecoder` knows, such as "windows-1251". */
  readonly encoding?: string;
  /** A longer record stops the job. It is 16 MB unless given, and at most 128 MB. */
  readonly maxRecordSize?: Size;
}

/** Reads files, folders or globs, or standard input for "-". gzip is recognised by its content. */
export function fromFiles<T = string>(paths: string | readonly string[], options?: FromFilesOptions<T>): Source<T> {
  return fileSource(paths, options, { chunkBytes: CHUNK_BYTES, minRangeBytes: 4 * CHUNK_BYTES });
}

/** No result depends on `sizes`, which tests hold by varying them. */
export function fileSource<T>(
  paths: string | readonly string[],
  options: FromFilesOptions<T> = {},
  sizes: { readonly chunkBytes: number; readonly minRangeBytes: number },
): Source<T> {
  checkOptionNames("fromFiles", options, ["format", "watch", "encoding", "maxRecordSize"]);
  const patterns = checkPatterns(paths);
  const watch = checkWatch(options.watch);
  const piped = patterns.includes("-");
  if (piped && (watch || patterns.length > 1)) {
    throw usageError("BAD_OPTION", 'fromFiles reads standard input ("-") alone, without other paths or watch.');
  }
  const format = checkFormat("fromFiles", options.format ?? (lines() as Format<unknown, never> as Format<T, never>));
  const encoding = options.encoding === undefined ? undefined : checkEncoding(options.encoding);
  const maxRecordBytes = toBytes(options.maxRecordSize ?? "16MB", "The maxRecordSize of fromFiles");
  if (maxRecordBytes > 128 * 2 ** 20) {
    throw usageError("BAD_OPTION", `The maxRecordSize of fromFiles is at most 128MB, not ${options.maxRecordSize}.`);
  }
  return defineSource<T, FilePosition>({
    kind: "files",
    description: `${piped ? "standard input" : patterns.join(", ")} (${format.name})`,
    bounded: !watch,
    replayable: !piped,
    local: piped,
    discoverEvery: watch?.every,
    open({ signal, log }) {
      const settings = { format, encoding, maxRecordBytes, chunkBytes: sizes.chunkBytes, signal, log };
      const read = (split: { position: FilePosition }, until?: FilePosition) =>
        readSplit(split.position, until, settings);
      if (piped) return { discover: () => [{ id: "-", position: startOf() }], read };
      const finder = new FileFinder({ patterns, watch, minRangeBytes: sizes.minRangeBytes }, settings);
      return {
        discover: (discovery) => finder.discover(discovery),
        revisedSplits: (known) => finder.resume(known),
        obsoleteSplits: () => finder.forget(),
        pendingInput: () => finder.pending,
        read,
        latest: (split, maxRecords) => lookAhead(split.position, maxRecords, settings),
        ...(watch && followingFiles(patterns, settings)),
      };
    },
  });
}

function checkPatterns(paths: unknown): string[] {
  const patterns = [paths].flat();
  const named = patterns.every((pattern): pattern is string => typeof pattern === "string" && pattern !== "");
  if (named && patterns.some((pattern) => !pattern.startsWith("!"))) return patterns;
  throw usageError("BAD_OPTION", `fromFiles takes a path, a glob, a list of those or "-", but got ${show(paths)}.`);
}

function checkWatch(watch: FromFilesOptions<unknown>["watch"]): WatchSettings | undefined {
  if (watch === undefined || watch === false) return undefined;
  const times = watch === true ? {} : watch;
  checkOptionNames("The watch of fromFiles", times, ["every", "settle", "remember"]);
  return {
    every: toMillis(times.every ?? "1s", "The watch.every of fromFiles", 1),
    settle: toMillis(times.settle ?? "2s", "The watch.settle of fromFiles"),
    remember: checkInteger("The watch.remember of fromFiles", times.remember ?? 10_000, 1, 10_000_000),
  };
}
