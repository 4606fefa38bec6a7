import { json } from "millrace";
import { z } from "zod";

/** Some detectors spell the flag `struckTheGround`. */
const respell = (report: unknown) =>
  report instanceof Object && "struckTheGround" in report
    ? { strokeTheGround: report.struckTheGround, ...report }
    : report;

const Lightning = z.object({
  timestamp: z.int().nonnegative(),
  power: z.int64(),
  strokeTheGround: z.boolean(),
  coordinates: z.object({ longitude: z.number(), latitude: z.number() }),
});
export type Lightning = z.infer<typeof Lightning>;

export const lightningJson = json(z.preprocess(respell, Lightning), { bigints: ["power"] });
