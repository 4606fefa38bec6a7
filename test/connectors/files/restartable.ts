import { readFileSync, renameSync, rmSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { fileSource } from "../../../src/connectors/files/from-files.js";
import { SplitCatalog } from "../../../src/host/sources/split-catalog.js";
import { connectorContext } from "../../support/connector.js";
import { project } from "../../support/project.js";

export function deliver(folder, name, content) {
  writeFileSync(join(folder, ".new"), content);
  renameSync(join(folder, ".new"), join(folder, name));
}

/** A job that moves only when the test says so, with a checkpoint after every batch. A bad record stops it. */
export function restartable(paths, options = {}, { parallelism = 1, chunkBytes = 65_536, saved = undefined } = {}) {
  const context = connectorContext();
  const values = [];
  let catalog: SplitCatalog;
  const splits = () => [...catalog.known.values()];

  function restart(stored = JSON.parse(JSON.stringify(splits()))) {
    const source = fileSource(paths, options, { chunkBytes, minRangeBytes: 1 });
    catalog = new SplitCatalog({ name: "in", source }, stored ?? undefined, context);
  }

  async function look() {
    await catalog.discover(parallelism);
    catalog.forget();
  }

  /** Reads at most `count` records of one split. */
  async function read(split, count = Infinity) {
    let room = count;
    for await (const batch of (await catalog.open()).read(split)) {
      if (batch.failures) throw batch.failures[0].error;
      const isLast = batch.values.length >= room;
      values.push(...batch.values.slice(0, room));
      catalog.checkpointed([{ ...split, position: isLast ? batch.positionAfter(room) : batch.position }]);
      if (isLast) return;
      room -= batch.values.length;
    }
    catalog.checkpointed([{ ...catalog.known.get(split.id), finished: true }]);
  }

  /** Looks once and reads all that there is. Gives the records that this added. */
  async function step() {
    const before = values.length;
    await look();
    for (const split of splits()) if (!split.finished) await read(split);
    return values.slice(before);
  }

  restart(saved ?? null);
  return { values, warnings: context.warnings, splits, restart, look, read, step, pending: () => catalog.pending };
}

export const watching = (folder, options = {}, sizes = {}) =>
  restartable(folder, { ...options, watch: { settle: 0, ...options.watch } }, sizes);

export function watched(options, sizes) {
  const folder = project();
  const at = (name) => join(folder, name);
  let time = 1000;
  /** Two files that are written in one tick of the clock would have the same time. */
  function put(name, content) {
    deliver(folder, name, content);
    utimesSync(at(name), ++time, time);
  }
  const move = (from, to) => renameSync(at(from), at(to));
  function pack(name, to = `${name}.gz`) {
    put(to, gzipSync(readFileSync(at(name))));
    rmSync(at(name));
  }
  return { ...watching(folder, options, sizes), at, put, move, pack };
}

export const numbered = (count, from = 0) => Array.from({ length: count }, (_, n) => `line ${from + n}`);
export const text = (rows) => rows.map((row) => `${row}\n`).join("");
