import { lstat, readdir, rename, rm, truncate } from "node:fs/promises";
import { join } from "node:path";
import { MillraceError } from "../../../base/errors.js";
import { patiently } from "../transient.js";
import { forEachFile, ifThere } from "./disk.js";
import type { Destination } from "./encoder.js";
import type { Marker, Part } from "./marker.js";

export type Existing = "refuse" | "append" | "replace";

/** What follows the prefix in a part's name: its window if it has one, its number and its extension. */
const AFTER_PREFIX = /^-(?:[+-]?\d+T[\d.]+Z-[+-]?\d+T[\d.]+Z-)?(\d{6,})(?:\.|$)/;

/** The files of one writer, and how they stand to those of other runs. */
export class OutputFolder {
  readonly markerPath: string;
  private readonly hidden: string;

  constructor(
    readonly path: string,
    private readonly prefix: string,
    readonly writerId: string,
  ) {
    this.hidden = `.${prefix}.${writerId}.`;
    this.markerPath = join(path, `${this.hidden}marker`);
  }

  partName(number: number, window: Destination["window"], extension: string): string {
    return [this.prefix, ...(window ?? []).map(timeInName), String(number).padStart(6, "0")].join("-") + extension;
  }

  hiddenPath(part: Part): string {
    return join(this.path, `${this.hidden}${part.number}.inprogress`);
  }

  /** The folder as each other writer with a marker and this prefix has it. */
  async others(): Promise<OutputFolder[]> {
    const start = `.${this.prefix}.`;
    return (await this.names())
      .flatMap((name) => (name.startsWith(start) && /^([^.]+)\.marker$/.exec(name.slice(start.length))?.[1]) || [])
      .filter((writerId) => writerId !== this.writerId)
      .map((writerId) => new OutputFolder(this.path, this.prefix, writerId));
  }

  /** The names of the visible parts, whoever wrote them, and the first number that is past them all. */
  async visible(): Promise<{ names: string[]; nextPart: number }> {
    const names = (await this.names()).filter((name) => this.numberOf(name) >= 0).sort();
    return { names, nextPart: names.reduce((next, name) => Math.max(next, this.numberOf(name) + 1), 0) };
  }

  /** The paths of this writer's hidden parts. */
  async unfinished(): Promise<string[]> {
    return ((await ifThere(this.names())) ?? [])
      .filter((name) => name.startsWith(this.hidden) && /^\d+\.inprogress$/.test(name.slice(this.hidden.length)))
      .map((name) => join(this.path, name));
  }

  /** Takes back whatever was written after the marker. It checks first, so a refusal changes nothing. */
  async rollBack({ open, complete }: Pick<Marker, "open" | "complete">): Promise<void> {
    await forEachFile(open, async (part) => {
      const found = await ifThere(lstat(this.hiddenPath(part)));
      if (found && found.size >= part.length) return;
      throw new MillraceError(
        "OUTPUT_DAMAGED",
        `The unfinished part ${this.hiddenPath(part)} is missing or too short, so records are lost. Restore it, or start again with --fresh.`,
      );
    });
    await forEachFile(open, (part) => patiently(() => truncate(this.hiddenPath(part), part.length)));
    const kept = new Set([...open, ...complete].map((part) => this.hiddenPath(part)));
    const strays = (await this.unfinished()).filter((path) => !kept.has(path));
    await forEachFile(strays, (path) => rm(path, { force: true }));
  }

  remove(names: readonly string[]): Promise<void> {
    return forEachFile(names, (name) => rm(join(this.path, name), { force: true }));
  }

  /** A part whose hidden file has gone was revealed before a crash, even if a consumer has taken it since. */
  async reveal(part: Part): Promise<void> {
    const hidden = this.hiddenPath(part);
    const target = join(this.path, part.name);
    if (!(await ifThere(lstat(hidden)))) return;
    if (await ifThere(lstat(target))) {
      throw new MillraceError(
        "OUTPUT_EXISTS",
        `Something else has written ${target}. Move it away, and give each toFiles its own folder or prefix.`,
      );
    }
    await rename(hidden, target);
  }

  private names(): Promise<string[]> {
    return patiently(() => readdir(this.path));
  }

  private numberOf(name: string): number {
    return name.startsWith(this.prefix) ? Number(AFTER_PREFIX.exec(name.slice(this.prefix.length))?.[1] ?? -1) : -1;
  }
}

/** ISO 8601 without colons, which Windows doesn't allow in a name. */
function timeInName(time: number): string {
  const date = new Date(Math.max(-8.64e15, Math.min(time, 8.64e15)));
  return date.toISOString().replace(/(?<=\d)[-:]|\.000/g, "");
}
