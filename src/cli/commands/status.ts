import type { Command } from "commander";
import { MillraceError, show, toError, usageError } from "../../base/errors.js";
import { printableJson } from "../../base/printable.js";
import type { JobView, WatermarkView } from "../../server/api/answers.js";
import { describeStatus } from "../status-text.js";

const ANSWER_MILLIS = 30_000;

const MORE_HELP = `
The job must have been started with --port. If it has a token, set MILLRACE_TOKEN.

Examples:
  millrace status 8080
  millrace status https://orders.example.com --json`;

export function define(command: Command): void {
  command
    .description("Show how a running job is doing")
    .argument("[address]", "the job's port, HOST:PORT or URL", "8080")
    .option("--json", "print the API's answers")
    .addHelpText("after", MORE_HELP)
    .action(async (given: string, { json }: { json?: boolean }) => {
      const address = addressOf(given);
      const job = await ask<JobView>(address, "job", (answer) => Array.isArray(answer.steps));
      const watermarks = await ask<WatermarkView[]>(address, "watermarks", Array.isArray);
      const text = json ? printableJson(JSON.stringify({ ...job, watermarks })) : describeStatus(job, watermarks);
      process.stdout.write(`${text}\n`);
    });
}

function addressOf(given: string): URL {
  const text = /^\d+$/.test(given) ? `http://127.0.0.1:${given}` : given.includes("://") ? given : `http://${given}`;
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (url?.username || url?.password)
    throw usageError("BAD_OPTION", "Give the token in MILLRACE_TOKEN, not in the address.");
  if (!url || !/^https?:$/.test(url.protocol)) {
    throw usageError("BAD_OPTION", `The address must be a port, HOST:PORT or an HTTP URL, but is ${show(given)}.`);
  }
  // The dashboard's address will do too.
  return new URL(url.origin + url.pathname.replace(/(?:\/millrace)?\/?$/, "/"));
}

async function ask<T>(address: URL, name: string, isRight: (answer: T) => boolean): Promise<T> {
  const token = process.env.MILLRACE_TOKEN;
  if (token && !/^[!-~]+$/.test(token)) throw usageError("BAD_OPTION", "MILLRACE_TOKEN must be ASCII, with no spaces.");
  const response = await fetch(new URL(`millrace/api/${name}`, address), {
    headers: token ? { authorization: `Bearer ${token}` } : {},
    signal: AbortSignal.timeout(ANSWER_MILLIS),
  }).catch((error: unknown) => {
    const { code, message } = toError(toError(error).cause ?? error) as NodeJS.ErrnoException;
    const reason = typeof code === "string" ? code : message;
    throw new MillraceError("NO_JOB", `No job answers at ${address} (${reason}); was it started with --port?`);
  });
  if (response.status === 401)
    throw usageError("NEEDS_TOKEN", `The job at ${address} needs its token in MILLRACE_TOKEN.`);
  const answer = (await response.json().catch(() => undefined)) as (T & { error?: { message?: string } }) | undefined;
  if (response.ok && answer && isRight(answer)) return answer;
  const reason = response.status === 404 ? undefined : answer?.error?.message;
  throw new MillraceError("NO_JOB", reason ?? `What answers at ${address} is not a Millrace job.`);
}
