import type { Stream } from "millrace";
import { z } from "zod";
import { Enumeration, UserId } from "./fields.js";

export const Click = z.object({
  userId: UserId,
  object: z.string().nullish(),
  platform: Enumeration,
  productName: z.string().nullish(),
  productTopic: z.string(),
  timestamp: z.int(),
  data: z.unknown().optional(),
});
export type Click = z.infer<typeof Click>;

/** Gives the product of each WEB click and of each new APP click, with the topic that it is for. */
export function clickToProduct(clicks: Stream<Click>) {
  const { web, app } = clicks.partition({
    web: (click) => click.platform === "WEB",
    app: (click) => click.platform === "APP",
  });
  const firsts = app.keyBy((click) => [click.userId, click.timestamp]).distinct({ name: "seen-clicks", ttl: "7d" });
  return web.merge(firsts).map(({ productTopic, userId, productName, object, platform, timestamp }) => ({
    topic: productTopic,
    value: { userId, productName, object, platform, timestamp },
  }));
}
