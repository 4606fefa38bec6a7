import { expect, it } from "vitest";
import { killRounds, MOMENTS } from "../../../scripts/kill/rounds.mjs";
import { verify } from "../../../scripts/kill/verify.mjs";
import { project } from "../../support/project.js";

it("loses nothing and repeats nothing, wherever it is killed", { timeout: 900_000 }, async () => {
  const tally = await killRounds({ folder: project(), kills: 36 });
  expect(tally).toEqual(Object.fromEntries(Object.keys(MOMENTS).map((moment) => [moment, 6])));
});

it("would notice a gap, a repeat, and state that disagrees with the output", () => {
  const first = { n: 0, key: 1, weight: 2, place: 1, total: 2 };
  const second = { n: 1, key: 1, weight: 3, place: 2, total: 5 };
  const text = (rows) => rows.map((row) => `${JSON.stringify(row)}\n`).join("");
  const check = (rows, weight = 5, total = 5) =>
    verify(new Map(Object.entries({ rows: text(rows), windows: text([{ id: "1@0", weight }]) })), [[1, total]], 2);
  check([first, second]);
  expect(() => check([second])).toThrow("0 is missing");
  expect(() => check([first, first, second])).toThrow("0 is repeated");
  expect(() => check([first, { ...second, total: 9 }])).toThrow("jumped");
  expect(() => check([first, second], 4)).toThrow("windows disagree");
  expect(() => check([first, second], 5, 4)).toThrow("table disagrees");
});
