// No Docker engine is needed: this holds compose.yaml and the Dockerfile to the programs that they start.
import { readFileSync } from "node:fs";
import { resolve } from "node:path";
import { expect, test } from "vitest";
import { parse } from "yaml";
import wordCount from "../../examples/word-count/app.js";
import { millrace } from "../support/millrace-command.js";

const root = resolve(import.meta.dirname, "../..");
const read = (file) => readFileSync(resolve(root, file), "utf8");
const { services, volumes } = parse(read("compose.yaml"), { merge: true });
const BROKER = /CONTAINERS:\/\/([^,]+)/.exec(services.kafka.environment.KAFKA_ADVERTISED_LISTENERS)![1];

test("ports are published on loopback only, and no two services share a volume", () => {
  const all = (field) => Object.values(services).flatMap((service) => service[field] ?? []);
  expect(all("ports").map((port) => port.split(":")[0])).toEqual(Array(4).fill("127.0.0.1"));
  expect(all("volumes").map((volume) => volume.split(":")[0])).toEqual(Object.keys(volumes));
});

test.each([
  ["lightning", [`lightning_topic at ${BROKER}`, "mongodb:27017"], "click-topic"],
  ["trigger-to-alert", [`trigger-topic at ${BROKER}`], "click-topic"],
  ["click-to-product", [`click-topic at ${BROKER}`], "trigger-topic"],
])("the command and environment of %s give a pipeline on the other containers", async (name, present, absent) => {
  const { command, environment } = services[name];
  const words = command?.split(" ") ?? JSON.parse(/^CMD (.*)$/m.exec(read("Dockerfile"))![1]);
  const settings = words.flatMap((word, index) => (word === "--set" ? [word, words[index + 1]] : []));
  const { stdout, stderr } = await millrace(root, ["graph", words[3], ...settings], environment);
  expect(stderr).toBe("");
  const labels = stdout.replace(/#(\d+);/g, (_, code) => String.fromCharCode(code));
  for (const text of present) expect(labels).toContain(text);
  expect(labels).not.toContain(absent);
});

test.each(["producer", "consumer-kafka", "consumer-spark", "consumer-flink"])("%s has its goal and image", (name) => {
  const { environment, build } = services[name];
  const { steps } = wordCount.toGraph({ goal: environment.EXAMPLE_GOAL, server: environment.EXAMPLE_KAFKA_SERVER });
  expect(steps.map((step) => step.description).join()).toContain(BROKER);
  expect([environment.EXAMPLE_GOAL, build.target]).toEqual([
    name.replace("-", "."),
    /spark|flink/.test(name) ? "jvm" : "app",
  ]);
});
