import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect } from "vitest";
import { fileSource } from "../../../src/connectors/files/from-files.js";
import { connectorContext } from "../../support/connector.js";
import { project } from "../../support/project.js";

export function save(content, name = "input", folder = project()) {
  const path = join(folder, name);
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, content);
  return path;
}

/** Opens the source as a runner would, with chunks and ranges as small as the test wants. */
export async function openSource(paths, options = {}, { chunkBytes = 65_536, parallelism = 1 } = {}) {
  const context = connectorContext();
  const reader = await fileSource(paths, options, { chunkBytes, minRangeBytes: 1 }).open(context);
  async function discover(splits = [], starting = true) {
    const known = new Map(splits.map((split) => [split.id, split]));
    for (const { id, position } of starting ? await reader.revisedSplits(known) : []) known.get(id).position = position;
    return reader.discover({ known, starting, parallelism });
  }
  return { reader, discover, warnings: context.warnings };
}

/** Each record or failure with its line, and the points from which a read could resume. */
export async function readEvents(reader, split, until) {
  const batches = [];
  for await (const batch of reader.read(split, until)) batches.push(batch);
  const events = [];
  const resumes = [];
  for (const batch of batches) {
    for (const { error, origin, input } of batch.failures ?? []) {
      events.push({ line: origin.line, input, code: error.code, message: error.message });
    }
    batch.values.forEach((value, index) => {
      events.push({ line: batch.origin(index).line, input: batch.raw(index), value });
      resumes.push({ done: events.length, position: batch.positionAfter(index + 1) });
    });
    resumes.push({ done: events.length, position: batch.position });
  }
  return { events, resumes };
}

export async function readPaths(paths, options, sizes) {
  const { reader, discover, warnings } = await openSource(paths, options, sizes);
  const splits = await discover();
  const events = [];
  for (const split of splits) events.push(...(await readEvents(reader, split)).events);
  const values = events.filter((event) => "value" in event).map((event) => event.value);
  return { events, values, failures: events.filter((event) => !("value" in event)), warnings, splits };
}

export const readContent = (content, options, sizes) => readPaths(save(content), options, sizes);

export const utf16 = (text) => Buffer.from(`\ufeff${text}`, "utf16le");

export const refusal = (code, message) => ({ code, message: expect.stringMatching(message) });
