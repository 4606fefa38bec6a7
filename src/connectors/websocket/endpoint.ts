import { show, usageError } from "../../base/errors.js";
import { checkInteger } from "../../base/options.js";
import { type Size, toBytes } from "../../base/size.js";
import { type Timing, type TimingOptions, toTiming } from "./timing.js";

export interface ClientOptions extends TimingOptions {
  /** The subprotocols to offer. The server must choose one. */
  readonly protocols?: string | readonly string[];
  /** Sent with each handshake. They never reach a log or an error. */
  readonly headers?: Readonly<Record<string, string>>;
  /** For `wss:`, in PEM: the authorities to trust, and a client certificate. */
  readonly tls?: { readonly ca?: string | Buffer; readonly cert?: string | Buffer; readonly key?: string | Buffer };
  /** How many failed or lost connections in a row are tolerated; one more fails the job. It can be `Infinity`. */
  readonly maxErrors?: number;
  /** How much is held in memory before backpressure sets in. 4 MB unless set. */
  readonly maxBuffer?: Size;
  /** The largest message. 16 MB unless set. */
  readonly maxMessage?: Size;
}

export const CLIENT_OPTIONS = "protocols headers tls maxErrors maxBuffer maxMessage heartbeat timeout".split(" ");

/** A server, and how to talk to it. */
export interface Endpoint extends Timing, Pick<ClientOptions, "headers" | "tls" | "maxErrors"> {
  readonly url: string;
  /** The scheme, host and port. Services put keys in the path as well as in the query, so neither is ever shown. */
  readonly name: string;
  readonly protocols: string[];
  readonly maxBuffer: number;
  readonly maxMessage: number;
}

/** What HTTP allows as the name of a header or a subprotocol. */
const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/;

export function toEndpoint(owner: string, url: string | URL, options: ClientOptions): Endpoint {
  const parsed = URL.canParse(String(url)) ? new URL(url) : undefined;
  if (!parsed || !/^wss?:$/.test(parsed.protocol) || parsed.hash) {
    throw usageError("BAD_OPTION", `${owner} needs a URL like ws://host:port/path or wss://host/path, with no #.`);
  }
  const protocols = [...new Set([options.protocols ?? []].flat())];
  for (const name of [...protocols, ...Object.keys(options.headers ?? {})]) {
    if (typeof name === "string" && TOKEN.test(name)) continue;
    throw usageError("BAD_OPTION", `${owner} can't use ${show(name)} as the name of a subprotocol or header.`);
  }
  for (const [name, value] of Object.entries(options.headers ?? {})) {
    if (typeof value === "string" && /^[\t\x20-\x7e\x80-\xff]*$/.test(value)) continue;
    throw usageError("BAD_OPTION", `The header ${name} of ${owner} must be one line of Latin-1 text.`);
  }
  const { headers, tls, maxErrors } = options;
  if (maxErrors !== undefined && maxErrors !== Infinity) checkInteger(`The maxErrors of ${owner}`, maxErrors, 0);
  return {
    ...toTiming(owner, options),
    url: parsed.href,
    name: parsed.origin,
    protocols,
    headers,
    tls,
    maxErrors,
    maxBuffer: toBytes(options.maxBuffer ?? "4MB", `The maxBuffer of ${owner}`),
    maxMessage: toBytes(options.maxMessage ?? "16MB", `The maxMessage of ${owner}`),
  };
}
