import fc from "fast-check";
import { expect, test } from "vitest";
import { layOut } from "../../ui/overview/layout.js";

test("in any graph, no two steps share a spot, and a link goes down row by row without crossing a step", () => {
  const graphs = fc.array(fc.array(fc.nat(), { maxLength: 3 }), { minLength: 1, maxLength: 25 });
  fc.assert(
    fc.property(graphs, (picks) => {
      const steps = picks.map((inputs, at) => ({
        name: `${at}`,
        inputs: at === 0 ? [] : inputs.map((pick) => `${pick % at}`),
      }));
      const { spots, links } = layOut(steps);
      const all = [...spots.values(), ...links.flatMap((link) => link.spots.slice(1, -1))];
      expect(new Set(all.map(({ column, row }) => `${column} ${row}`)).size).toBe(all.length);
      for (const link of links)
        expect(link.spots.map(({ row }) => row - link.spots[0].row)).toEqual([...link.spots.keys()]);
    }),
    { seed: 9, numRuns: 100 },
  );
});
