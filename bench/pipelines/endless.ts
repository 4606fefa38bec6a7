// The workload `strikes` without an end, from memory. With nothing to decode, whatever else takes time shows the most.
import { pipeline } from "millrace";
import { defineSource } from "millrace/connector";
import type { Lightning } from "../records.js";
import { strikes } from "./basic.js";

const BATCH = 1024;

function lightningAt(n: number): Lightning {
  const coordinates = { longitude: (n % 360) - 180, latitude: (n % 179) - 89 };
  return { timestamp: n, power: n % 1000, strokeTheGround: n % 2 === 0, coordinates };
}

const endless = defineSource<Lightning, number>({
  kind: "endless",
  bounded: false,
  open: () => ({
    discover: () => [{ id: "all", position: 0 }],
    *read({ position }) {
      for (let next = position; ; ) {
        const values = new Array<Lightning>(BATCH);
        for (let i = 0; i < BATCH; i++) values[i] = lightningAt(next++);
        yield { values, position: next };
      }
    },
  }),
});

export default pipeline("endless", (p) => {
  strikes(p.read(endless, { name: "reports", timestamp: ({ timestamp }) => timestamp, maxDelay: "2s" })).forEach(
    () => {},
  );
});
