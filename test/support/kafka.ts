import { randomUUID } from "node:crypto";
import { afterAll, beforeAll, describe } from "vitest";
import { missingKafkaTool, startKafka } from "../../scripts/services/kafka.mjs";

const missing = missingKafkaTool();

/** `describe` for tests that need Kafka. Without Java and Maven they are skipped, except in CI, where that fails. */
export function describeKafka(name: string, body: () => void): void {
  if (missing && process.env.CI === "true") throw new Error(`"${name}" needs ${missing}, which is not on the PATH.`);
  if (missing) console.warn(`Skipping "${name}": it needs ${missing}, which is not on the PATH.`);
  describe.skipIf(missing)(name, body);
}

/** A broker for the enclosing suite: the one at MILLRACE_TEST_KAFKA, or its own. Read `brokers` in a test or hook. */
export function useKafka(): { brokers: string } {
  const kafka = { brokers: process.env.MILLRACE_TEST_KAFKA ?? "" };
  if (kafka.brokers) return kafka;
  let stop: (() => Promise<void>) | undefined;
  beforeAll(async () => {
    ({ brokers: kafka.brokers, stop } = await startKafka());
  });
  afterAll(() => stop?.());
  return kafka;
}

/** A name for a topic or group that no other test or run has, so that a broker can be shared. */
export function uniqueName(prefix: string): string {
  return `${prefix}-${randomUUID().slice(0, 8)}`;
}
