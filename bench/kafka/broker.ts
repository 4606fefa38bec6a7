import { randomUUID } from "node:crypto";
import { collect, fromValues, text } from "millrace";
import { toKafka } from "millrace/kafka";
import { runChild } from "../../scripts/services/child.mjs";
import { startKafka } from "../../scripts/services/kafka.mjs";
import type { Command } from "../engines/engine.js";

export const GUARANTEES = ["exactly-once", "at-least-once"] as const;

/** Runs `use` with the given brokers, or with one that is started for it. */
export async function withBrokers(given: string | undefined, use: (brokers: string) => Promise<void>): Promise<void> {
  if (given) return use(given);
  const kafka = await startKafka({ fullSpeed: true });
  await use(kafka.brokers).finally(kafka.stop);
}

export async function newTopic(brokers: string, partitions: number): Promise<string> {
  const topic = `bench-${randomUUID()}`;
  await collect((p) => {
    const nothing = p.read(fromValues<string>([]));
    nothing.write(toKafka({ brokers, topic, value: text(), createTopic: { partitions } }));
    return nothing;
  });
  return topic;
}

/** Runs a program that prints a line of JSON with some figures. */
export async function figuresOf([program, ...args]: Command): Promise<Record<string, number>> {
  const output = await runChild(program, args);
  const line = /^\{".*/m.exec(output);
  if (!line) throw new Error(`${program} printed no result:\n${output}`);
  return JSON.parse(line[0]);
}

export function wholeNumber(option: string, value: string, min = 1): number {
  if (/^\d+$/.test(value) && Number(value) >= min) return Number(value);
  throw new Error(`--${option} must be a whole number of at least ${min}, but is "${value}".`);
}
