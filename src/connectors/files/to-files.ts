import { resolve } from "node:path";
import { show, usageError } from "../../base/errors.js";
import { checkChoice, checkInteger, checkOptionNames } from "../../base/options.js";
import { type Size, toBytes } from "../../base/size.js";
import { defineSink, type Sink } from "../../graph/sink.js";
import { type Duration, toMillis } from "../../time/duration.js";
import { checkFormat, type Format } from "./formats/format.js";
import { lines } from "./formats/lines.js";
import { type FilePayload, fileEncoder } from "./write/encoder.js";
import type { WriteSettings } from "./write/part-plan.js";
import { FilePublisher } from "./write/publisher.js";

export interface ToFilesOptions<T> {
  /** `lines()` unless given. */
  readonly format?: Format<unknown, T>;
  /** How many parts are written side by side, from 1 (the default) to 1,024. A bounded job gives that many files. */
  readonly shards?: number;
  /** Gives each window parts of its own, named by its start and end, which appear when the window is over. */
  readonly perWindow?: boolean;
  /** Compresses the parts, and adds ".gz" to their names. */
  readonly gzip?: boolean;
  /** What the names start with: "part" unless given. */
  readonly prefix?: string;
  /** What the names end with, such as ".log". The format's own unless given. */
  readonly extension?: string;
  /** Finishes a part once it is this big. On an unbounded stream it is 128 MB unless given. */
  readonly maxSize?: Size;
  /** Finishes a part this long after its first record. On an unbounded stream, unless per window, it is 1 minute. */
  readonly maxAge?: Duration;
  /** What a new job does about parts with its prefix in the folder: "refuse" to start (the default), or go on. */
  readonly existing?: "refuse" | "append" | "replace";
}

const OPTIONS = ["format", "shards", "perWindow", "gzip", "prefix", "extension", "maxSize", "maxAge", "existing"];

/** Writes files into a folder, exactly once. A file appears only when it is complete, and never changes after that. */
export function toFiles<T>(folder: string, options: ToFilesOptions<T> & { readonly format: object }): Sink<T>;
export function toFiles(
  folder: string,
  options?: Omit<ToFilesOptions<never>, "format">,
): Sink<string | number | bigint>;
export function toFiles(folder: string, options: ToFilesOptions<unknown> = {}): Sink<unknown> {
  const settings = checkSettings(folder, options);
  return defineSink<unknown, FilePayload>({
    kind: "files",
    description: `${folder} (${settings.format.name})`,
    delivery: "committed",
    single: true,
    encoder: () => fileEncoder(settings),
    publisher: (context) => new FilePublisher(settings, context),
  });
}

function checkSettings(folder: string, options: ToFilesOptions<unknown>): WriteSettings {
  if (typeof folder !== "string" || folder === "" || folder === "-") {
    throw usageError(
      "BAD_OPTION",
      `toFiles takes a folder, but got ${show(folder)}. For standard output, use print().`,
    );
  }
  checkOptionNames("toFiles", options, OPTIONS);
  const { maxSize, maxAge } = options;
  const format = checkFormat("toFiles", options.format ?? lines());
  const gzip = checkChoice("The gzip of toFiles", options.gzip ?? false, [true, false]);
  const extension = checkName("extension", options.extension ?? format.extension, /^(\.\w{1,16}){0,2}$/, ".log");
  return {
    folder: resolve(folder),
    format,
    gzip,
    extension: gzip ? `${extension}.gz` : extension,
    prefix: checkName("prefix", options.prefix ?? "part", /^[\p{L}\p{N}_][\p{L}\p{N}_.=-]{0,63}$/u, "counts"),
    shards: checkInteger("The shards of toFiles", options.shards ?? 1, 1, 1024),
    perWindow: checkChoice("The perWindow of toFiles", options.perWindow ?? false, [true, false]),
    maxBytes: maxSize === undefined ? undefined : toBytes(maxSize, "The maxSize of toFiles"),
    maxAgeMs: maxAge === undefined ? undefined : toMillis(maxAge, "The maxAge of toFiles"),
    existing: checkChoice("The existing of toFiles", options.existing ?? "refuse", ["refuse", "append", "replace"]),
  };
}

function checkName(option: string, value: unknown, pattern: RegExp, example: string): string {
  if (typeof value === "string" && pattern.test(value)) return value;
  throw usageError(
    "BAD_OPTION",
    `The ${option} of toFiles must be a short piece of a file name, such as "${example}", but is ${show(value)}.`,
  );
}
