import { fileURLToPath } from "node:url";
import { json, type PipelineBuilder, type Stream } from "millrace";
import { fromFiles, jsonLines } from "millrace/files";
import { fromKafka, toKafka } from "millrace/kafka";
import type { z } from "zod";

export interface Message {
  topic: string;
  value: unknown;
}

/** Topics of JSON. Without brokers, input comes from the files in samples/, and output is printed. */
export const topicsAt = (p: PipelineBuilder, brokers: string | undefined) => ({
  read<T>(name: string, topic: string, schema: z.ZodType<T>): Stream<T> {
    const source = brokers
      ? fromKafka({ brokers, topic, value: json(schema), createTopic: true })
      : fromFiles(fileURLToPath(new URL(`samples/${name}.jsonl`, import.meta.url)), { format: jsonLines(schema) });
    return p.read(source, { name });
  },

  write(name: string, messages: Stream<Message>): void {
    const message = { topic: ({ topic }: Message) => topic, select: ({ value }: Message) => value };
    if (brokers) messages.write(toKafka({ brokers, ...message, value: json(), createTopic: true }), { name });
    else messages.print({ name });
  },
});
