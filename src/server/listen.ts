import type { AddressInfo } from "node:net";
import type { FastifyInstance } from "fastify";
import { MillraceError, show, toError, usageError } from "../base/errors.js";
import { checkInteger } from "../base/options.js";
import type { RunOptions } from "../host/job/job.js";
import { isLoopback } from "./access.js";

export interface Binding {
  readonly port: number;
  readonly host: string;
  readonly token: string | undefined;
}

export function bindingOf({ port, host = "127.0.0.1", token }: RunOptions): Binding {
  if (typeof host !== "string" || host === "") {
    throw usageError("BAD_OPTION", `The host must be an address such as "0.0.0.0", but is ${show(host)}.`);
  }
  if (token !== undefined && (typeof token !== "string" || !/^[!-~]{1,1024}$/.test(token))) {
    throw usageError("BAD_OPTION", "The token must be 1 to 1,024 ASCII letters, digits or signs, with no spaces.");
  }
  if (token === undefined && !isLoopback(host)) {
    throw usageError(
      "NEEDS_TOKEN",
      `Other machines can reach ${host}, so the job's API needs a token: set MILLRACE_TOKEN, or the token of run().`,
    );
  }
  return { port: checkInteger("The port", port, 0, 65535), host: host.replace(/^\[(.*)\]$/, "$1"), token };
}

/** Gives an address that works on this machine. */
export async function listen(app: FastifyInstance, { port, host }: Binding): Promise<URL> {
  try {
    await app.listen({ port, host: host.toLowerCase() === "localhost" ? "127.0.0.1" : host });
  } catch (cause) {
    const { code, message } = toError(cause) as NodeJS.ErrnoException;
    if (code === "EADDRINUSE") {
      throw new MillraceError("CANNOT_LISTEN", `Port ${port} is in use; stop what listens there, or choose another.`);
    }
    throw usageError("CANNOT_LISTEN", `The job can't listen on ${host}, port ${port} (${code ?? message}).`);
  }
  const bound = app.server.address() as AddressInfo;
  const name = bound.address === "0.0.0.0" || bound.address === "::" ? "127.0.0.1" : bound.address;
  return new URL(`http://${name.includes(":") ? `[${name}]` : name}:${bound.port}/`);
}
