import { expect, it } from "vitest";
import { hashKey, keyGroupOf } from "../../src/codecs/key.js";
import { cellHash } from "../../src/state/cell.js";
import { GLOBAL_WINDOW } from "../../src/time/window.js";

it("cells whose part equals their key are spread over the table, and stay in their key's group", () => {
  const hashes = Array.from({ length: 5000 }, (_, n) => cellHash(hashKey(n), GLOBAL_WINDOW, n));
  expect(new Set(hashes.map((hash) => hash & 0xffff)).size).toBeGreaterThan(4500);
  expect(hashes.map(keyGroupOf)).toEqual(hashes.map((_, n) => keyGroupOf(hashKey(n))));
});
