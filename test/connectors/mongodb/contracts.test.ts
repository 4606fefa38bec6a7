import { describe } from "vitest";
import { describeMongo, useMongo } from "../../support/mongodb.js";
import { adviceCases } from "./advice-cases.js";
import { changeCases } from "./change-cases.js";
import { jobCases } from "./job-cases.js";
import { scanCases } from "./scan-cases.js";
import { sinkCases } from "./sink-cases.js";

// One file, so that they share one server.
describeMongo("MongoDB", () => {
  const mongo = useMongo();
  describe("toMongo", () => sinkCases(mongo));
  describe("fromMongo", () => scanCases(mongo));
  describe("fromMongoChanges", () => changeCases(mongo));
  describe("following advice", () => adviceCases(mongo));
  describe("in a job", () => jobCases(mongo));
});
