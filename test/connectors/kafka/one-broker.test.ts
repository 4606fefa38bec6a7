// One file, so that all of these share a broker and Java's client.
import { describe, vi } from "vitest";
import { describeKafka, useKafka } from "../../support/kafka.js";
import { useJavaPeer } from "../../support/kafka-peer.js";
import { advice } from "./suites/advice.js";
import { bundled } from "./suites/bundled.js";
import { deadLetters } from "./suites/dead-letters.js";
import { exactlyOnce } from "./suites/exactly-once.js";
import { jobs } from "./suites/jobs.js";
import { positions } from "./suites/positions.js";
import { reading } from "./suites/reading.js";
import { storedFormats } from "./suites/stored-formats.js";
import { watermarks } from "./suites/watermarks.js";
import { writing } from "./suites/writing.js";

vi.setConfig({ testTimeout: 180_000 });

describeKafka("Kafka, with Java's client on the other end", () => {
  const kafka = useKafka();
  const setup = { kafka, java: useJavaPeer(kafka) };
  describe("reading", () => reading(setup));
  describe("positions", () => positions(setup));
  describe("writing", () => writing(setup));
  describe("exactly-once", () => exactlyOnce(setup));
  describe("stored formats", () => storedFormats(setup));
  describe("bundled", () => bundled(setup));
  describe("jobs", () => jobs(setup));
  describe("following advice", () => advice(setup));
  describe("dead letters", () => deadLetters(setup));
  describe("watermarks", () => watermarks(setup));
});
