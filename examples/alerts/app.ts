import { pipeline } from "millrace";
import { z } from "zod";
import { Click, clickToProduct } from "./click-to-product.js";
import { deadLetter } from "./dead-letter.js";
import { topicsAt } from "./topics.js";
import { Trigger, triggerToAlert } from "./trigger-to-alert.js";

const Options = z
  .object({
    brokers: z.string().optional(),
    triggerToAlert: z
      .object({
        enabled: z.boolean().default(true),
        input: z.string().default("trigger-topic"),
        output: z.string().default("alert-topic"),
        seconds: z.number().positive().default(600),
      })
      .prefault({}),
    clickToProduct: z
      .object({ enabled: z.boolean().default(true), input: z.string().default("click-topic") })
      .prefault({}),
    deadLetters: z.string().default("dead-letter-topic"),
  })
  .refine((jobs) => jobs.triggerToAlert.enabled || jobs.clickToProduct.enabled, "both jobs are off; enable one");

export default pipeline("alerts", { options: Options }, (p, options) => {
  const { read, write } = topicsAt(p, options.brokers);

  if (options.triggerToAlert.enabled) {
    const { input, output, seconds } = options.triggerToAlert;
    const alerts = read("triggers", input, Trigger).apply(triggerToAlert(seconds));
    write(
      "alerts",
      alerts.map((value) => ({ topic: output, value })),
    );
  }
  if (options.clickToProduct.enabled) {
    write("products", read("clicks", options.clickToProduct.input, Click).apply(clickToProduct));
  }
  write(
    "dead-letters",
    p.failures.map((failure) => ({ topic: options.deadLetters, value: deadLetter(failure) })),
  );
});
