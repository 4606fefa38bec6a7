import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { show } from "../../base/errors.js";
import { isUri } from "../../base/uri.js";
import { badParameter, HttpError } from "../http-error.js";
import { SAVEPOINT, STATUS } from "./answers.js";
import { type Endpoint, endpoint } from "./endpoint.js";
import { text } from "./parameters.js";

/** Inside the state folder. The store leaves alone what starts with "millrace-", even for a fresh start. */
const SAVEPOINT_FOLDER = "millrace-savepoints";
const SAVEPOINT_NAME = /^[A-Za-z0-9][\w.-]{0,99}$/;

const writing = new Set<string>();

/** On a cluster, the state folder can be a URL. */
function savepointPath(state: string, name: string): string {
  const file = `${SAVEPOINT_FOLDER}/${name.replace(/\.savepoint$/, "")}.savepoint`;
  return isUri(state) ? `${state.replace(/\/$/, "")}/${file}` : resolve(state, file);
}

function leave(how: "stop" | "drain", summary: string): Endpoint {
  return endpoint({
    ...{ method: "POST", name: how, summary, parameters: {}, status: 202, answer: STATUS },
    handle({ job }) {
      const { status } = job.metrics();
      // The first request stands, so a drain after a stop would be ignored in silence.
      if (status === "stopping") throw new HttpError(409, "ALREADY_STOPPING", "The job is already stopping.");
      // Whoever started the job hears of a failure through `done`.
      job[how]().catch(() => {});
      return { status: job.metrics().status };
    },
  });
}

export const CONTROL = [
  endpoint({
    method: "POST",
    name: "savepoint",
    summary: `Writes a savepoint into ${SAVEPOINT_FOLDER} in the state folder. It never replaces one`,
    parameters: { name: text("Letters, digits, dots, dashes and underscores. Unless given, the time") },
    status: 201,
    answer: SAVEPOINT,
    async handle({ job, state }, { name = new Date().toISOString().replaceAll(":", "-") }) {
      if (!SAVEPOINT_NAME.test(name)) {
        throw badParameter(
          "name",
          `must be up to 100 letters, digits, dots, dashes and underscores, not a path, but is ${show(name)}`,
        );
      }
      if (state === undefined)
        throw new HttpError(409, "NO_STATE", "Only a job with a state folder can write a savepoint.");
      const path = savepointPath(state, name);
      if (writing.has(path) || existsSync(path)) {
        throw new HttpError(
          409,
          "SAVEPOINT_EXISTS",
          `There is a savepoint ${show(name)} already; choose another name.`,
          "name",
        );
      }
      writing.add(path);
      await job.savepoint(path).finally(() => writing.delete(path));
      return { path };
    },
  }),
  leave("stop", "Takes a checkpoint and leaves. Open windows stay open, for the next run"),
  leave("drain", "Ends the input, closes all windows, publishes their results and leaves. The job is then finished"),
];
