import { z } from "zod";

const Duration = z.union([z.number(), z.string()]);
const Limit = z.int().positive().optional();
/** A section may be left out if all of it has defaults. */
const section = <Shape extends z.ZodRawShape>(shape: Shape) => z.object(shape).prefault({} as never);

export const Options = z.object({
  mongo: section({
    host: z.string().optional(),
    database: z.string().default("lightning_db"),
    collection: section({ lightnings: z.string().default("lightnings"), strikes: z.string().default("strikes") }),
  }),
  kafka: section({
    bootstrap: section({ servers: z.string().optional() }),
    topic: z.string().default("lightning_topic"),
    auto: section({ offset: section({ reset: z.enum(["earliest", "latest"]).default("latest") }) }),
    limit: Limit,
  }),
  window: section({ seconds: z.int().positive().default(60), lateness: Duration.default("2h") }),
  emulator: section({ enabled: z.boolean().default(true), every: Duration.default("2s"), limit: Limit }),
});
export type Options = z.infer<typeof Options>;
