import { mkdirSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { dataFileIn } from "../../../src/storage/local/folder.js";
import { commit, dump, fillWithSample, openStore, stateFolder } from "../../support/state-store.js";

async function storedSample() {
  const store = await openStore();
  await fillWithSample(store);
  const contents = await dump(store);
  await store.close();
  const file = dataFileIn(store.folder);
  return { folder: store.folder, file, bytes: readFileSync(file), contents };
}

describe("opening a store", () => {
  it("refuses a second job in the same process, even with fresh, until the first has closed", async () => {
    const first = await openStore();
    await fillWithSample(first);
    for (const fresh of [false, true]) {
      await expect(openStore(first.folder, { fresh })).rejects.toThrow(/in use by another job in this process/);
    }
    await commit(first, {});
    await first.close();
    expect((await openStore(first.folder)).lastCheckpoint).toBe(3);
  });

  it("lets a reader follow a running job, but not write", async () => {
    const job = await openStore();
    const reader = await openStore(job.folder, { readOnly: true });
    await fillWithSample(job);
    expect(await dump(reader)).toEqual(await dump(job));
    await expect(commit(reader, {})).rejects.toThrow(/opened to be read/);
  });

  it("tells a reader when there is no state, and makes nothing", async () => {
    const folder = stateFolder();
    await expect(openStore(folder, { readOnly: true })).rejects.toMatchObject({ code: "NO_STATE", kind: "usage" });
    expect(readdirSync(join(folder, ".."))).toEqual([]);
  });

  it("refuses a path that is a file", async () => {
    const path = stateFolder();
    writeFileSync(path, "mine");
    await expect(openStore(path)).rejects.toThrow(/can't be used.*Check that it is a folder/);
    expect(readFileSync(path, "utf8")).toBe("mine");
  });

  it("refuses a newer format", async () => {
    const { folder, file, bytes } = await storedSample();
    renameSync(file, join(folder, "state-v2.mdb"));
    for (const readOnly of [false, true])
      await expect(openStore(folder, { readOnly })).rejects.toThrow(/has format 2.*Upgrade/);
    expect(readFileSync(join(folder, "state-v2.mdb")).equals(bytes)).toBe(true);
  });

  it("starts empty with fresh, even over a damaged file", async () => {
    const { folder, file } = await storedSample();
    writeFileSync(file, "nonsense");
    writeFileSync(join(folder, ".gitignore"), "*");
    expect(await dump(await openStore(folder, { fresh: true }))).toEqual({
      checkpoint: 0,
      records: [],
      entries: [],
      tables: new Map(),
    });
    expect(readFileSync(join(folder, ".gitignore"), "utf8")).toBe("*");
  });

  it("refuses fresh in a folder that holds other things", async () => {
    const { folder, contents } = await storedSample();
    mkdirSync(join(folder, "photos"));
    await expect(openStore(folder, { fresh: true })).rejects.toThrow(/not cleared, because it holds "photos"/);
    const store = await openStore(folder);
    expect(await dump(store)).toEqual(contents);
    await store.close();
    renameSync(join(folder, "photos"), join(folder, "../photos"));
    expect((await openStore(folder, { fresh: true })).lastCheckpoint).toBe(0);
  });

  it("names a damaged lock file, and has all of the state once that is deleted", async () => {
    const { folder, contents } = await storedSample();
    writeFileSync(join(folder, "owner.mdb"), "nonsense");
    await expect(openStore(folder)).rejects.toThrow(/owner\.mdb is damaged. It holds no state/);
    rmSync(join(folder, "owner.mdb"));
    expect(await dump(await openStore(folder))).toEqual(contents);
  });
});

describe("a damaged data file", () => {
  /** Either it is refused and left as it is, or the damage missed all that is in use. A crash fails the whole file. */
  async function outcomeOf(sample: Awaited<ReturnType<typeof storedSample>>, damaged: Buffer) {
    writeFileSync(sample.file, damaged);
    const store = await openStore(sample.folder).catch((error) => error);
    if (store instanceof Error) {
      expect(store).toMatchObject({ code: "STATE_DAMAGED", message: expect.stringContaining("--fresh") });
      expect(readFileSync(sample.file).equals(damaged)).toBe(true);
      return "refused";
    }
    expect(await dump(store)).toEqual(sample.contents);
    await fillWithSample(store);
    expect(await dump(store)).toEqual({ ...sample.contents, checkpoint: 4 });
    await store.close();
    return "harmless";
  }

  it("is refused wherever it is cut off", async () => {
    const sample = await storedSample();
    const { length } = sample.bytes;
    for (const size of [0, 1, 100, 4096, 8192, 12_288, length / 2, length - 8192]) {
      expect(await outcomeOf(sample, sample.bytes.subarray(0, size))).toBe("refused");
    }
  });

  it("never gives wrong state or ends the process", async () => {
    const sample = await storedSample();
    const { length } = sample.bytes;
    // Half of the damage goes where LMDB's own pointers are: to the start of a page.
    const inHeader = fc.tuple(fc.nat(length / 4096 - 1), fc.nat(160)).map(([page, at]) => page * 4096 + at);
    const damage = fc.tuple(
      fc.oneof(fc.nat(length - 1), inHeader),
      fc.constantFrom(1, 1, 8, 512),
      fc.constantFrom(0, 1, 0x7f, 0xff),
    );
    const outcomes = [];
    for (const [at, count, byte] of fc.sample(fc.noBias(damage), {
      seed: 6,
      numRuns: 120,
    })) {
      outcomes.push(await outcomeOf(sample, Buffer.from(sample.bytes).fill(byte, at, Math.min(at + count, length))));
    }
    expect(outcomes.filter((outcome) => outcome === "refused").length).toBeGreaterThan(20);
  });

  it.each([
    ["newer", 0],
    ["newer", 1],
    ["older", 0],
    ["older", 1],
  ])("is refused when its %s header has come to look like the other, after %i more", async (which, more) => {
    const sample = await storedSample();
    const store = await openStore(sample.folder);
    if (more) await commit(store, {});
    await store.close();
    const damaged = readFileSync(sample.file);
    const places = [152, damaged.readUInt32LE(48) + 152];
    const [newer, older] = places.sort((a, b) => damaged.readUInt32LE(b) - damaged.readUInt32LE(a));
    const [place, change] = which === "newer" ? [newer, -2] : [older, 2];
    damaged.writeUInt32LE(damaged.readUInt32LE(place) + change, place);
    expect(await outcomeOf(sample, damaged)).toBe("refused");
  });

  it.each([0, 1])("never goes back a transaction, whichever bit of header %i is flipped", async (header) => {
    const sample = await storedSample();
    const start = header * sample.bytes.readUInt32LE(48);
    const bits = Array.from({ length: 168 }, (_, at) => (at === 152 ? [0, 1, 2, 3] : [at % 8]).map((bit) => [at, bit]));
    for (const [at, bit] of bits.flat()) {
      const damaged = Buffer.from(sample.bytes);
      damaged[start + at] ^= 1 << bit;
      await outcomeOf(sample, damaged);
    }
  });

  it("is refused when only a key that guides searches is damaged", async () => {
    const sample = await storedSample();
    const pages = Array.from({ length: sample.bytes.length / 4096 }, (_, page) => page * 4096);
    const damaged = Buffer.from(sample.bytes);
    for (const start of pages.filter((at) => damaged.readUInt16LE(at + 18) === 1)) {
      const page = damaged.subarray(start, start + 4096);
      if (page.includes("key-")) page.write("j", page.lastIndexOf("key-"));
    }
    expect(await outcomeOf(sample, damaged)).toBe("refused");
  });
});
