import { createSecureContext } from "node:tls";
import { show, toError, usageError } from "../../base/errors.js";
import { checkChoice, checkFunction, checkOptionNames } from "../../base/options.js";
import { type Duration, toMillis } from "../../time/duration.js";

/** Certificates and keys are PEM text, not file names. */
export interface KafkaTls {
  /** Whom to trust, instead of Node's own list. */
  readonly ca?: string | Buffer | (string | Buffer)[];
  /** The client's certificate, for brokers that ask for one. */
  readonly cert?: string | Buffer;
  readonly key?: string | Buffer;
  readonly passphrase?: string;
  /** The name to expect in the brokers' certificates, if it isn't their host name. */
  readonly servername?: string;
  /** False accepts any certificate. */
  readonly rejectUnauthorized?: boolean;
}

/** An OAuth bearer token, alone or with SASL extensions. */
export type KafkaToken = string | { readonly value: string; readonly extensions?: Record<string, string> };

/** How to log in. `token` is called for each new connection, and again before a session expires. */
export type KafkaSasl =
  | {
      readonly mechanism: "PLAIN" | "SCRAM-SHA-256" | "SCRAM-SHA-512";
      readonly username: string;
      readonly password: string;
    }
  | { readonly mechanism: "OAUTHBEARER"; readonly token: () => KafkaToken | Promise<KafkaToken> };

/** How to reach a cluster. Sources and sinks take the same options. */
export interface KafkaConnection {
  /** One or more of `"host:port"`, as a list or joined by commas. */
  readonly brokers: string | readonly string[];
  /** True for TLS with Node's own list of authorities. */
  readonly tls?: boolean | KafkaTls;
  readonly sasl?: KafkaSasl;
  /** The name that the brokers' logs and quotas know this client by: `"millrace"` unless given. */
  readonly clientId?: string;
  /** How long to wait for a cluster that is away before failing. There is no limit unless given. */
  readonly giveUpAfter?: Duration;
}

export const CONNECTION_OPTIONS = ["brokers", "tls", "sasl", "clientId", "giveUpAfter"];

export interface Address {
  readonly host: string;
  readonly port: number;
}

export interface ConnectionSettings {
  readonly seeds: readonly Address[];
  readonly tls: KafkaTls | undefined;
  readonly sasl: KafkaSasl | undefined;
  readonly clientId: string;
  readonly giveUpAfter: number;
}

export function showAddress({ host, port }: Address): string {
  return host.includes(":") ? `[${host}]:${port}` : `${host}:${port}`;
}

/** For a name that travels in a request, where a length has 15 bits. */
export function checkName(what: string, name: unknown): string {
  if (typeof name === "string" && name.length > 0 && name.length <= 1000) return name;
  throw usageError("BAD_OPTION", `${what} must be text of 1 to 1,000 characters, but is ${show(name)}.`);
}

function parseBrokers(owner: string, brokers: unknown): Address[] {
  const list = [brokers].flat().flatMap((item) => (typeof item === "string" ? item.split(",") : [undefined]));
  const refuse = (found: string) =>
    usageError("BAD_OPTION", `The brokers of ${owner} must be addresses such as "localhost:9092", but ${found}.`);
  if (list.length === 0 || list.includes(undefined)) throw refuse("none is given as text");
  if (list.some((item) => item?.includes("@"))) throw refuse("one holds a login, which belongs in the sasl option");
  return list.map((item = "") => {
    const match = /^(?:[a-z_]+:\/\/)?(?:\[([\da-f:.]+)\]|([\w.-]+)):(\d{1,5})$/i.exec(item.trim());
    const port = Number(match?.[3]);
    if (!match || port < 1 || port > 65_535) throw refuse(`one is ${show(item)}`);
    return { host: match[1] ?? match[2], port };
  });
}

/** Unlike `checkOptionNames` alone, this never shows the value, which may be a secret. */
function checkSecretOptions(what: string, options: unknown, names: readonly string[]): void {
  if (typeof options !== "object" || options === null || Array.isArray(options)) {
    throw usageError("BAD_OPTION", `${what} must be an object with some of ${names.join(", ")}.`);
  }
  checkOptionNames(what, options, names);
}

function checkTls(owner: string, tls: KafkaTls): KafkaTls {
  const what = `The tls option of ${owner}`;
  checkSecretOptions(what, tls, ["ca", "cert", "key", "passphrase", "servername", "rejectUnauthorized"]);
  for (const name of ["ca", "cert", "key"] as const) {
    if ([tls[name] ?? []].flat().every((pem) => String(pem).includes("-----BEGIN"))) continue;
    throw usageError("BAD_OPTION", `${what} needs PEM text as its ${name}. If you have a file, pass its content.`);
  }
  try {
    if (tls.cert || tls.key) createSecureContext(tls);
  } catch (error) {
    // Node's own complaints about an argument's type quote its value.
    const reason = error instanceof TypeError ? "one of them has the wrong type" : toError(error).message;
    throw usageError("BAD_OPTION", `${what} has a cert, key and passphrase that don't fit together: ${reason}.`);
  }
  return tls;
}

function checkSasl(owner: string, sasl: KafkaSasl): KafkaSasl {
  checkSecretOptions(`The sasl option of ${owner}`, sasl, ["mechanism", "username", "password", "token"]);
  const mechanisms = ["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER"];
  checkChoice(`The SASL mechanism of ${owner}`, sasl.mechanism, mechanisms);
  if (sasl.mechanism === "OAUTHBEARER") {
    checkFunction(`The SASL token of ${owner}`, typeof sasl.token === "function" ? sasl.token : typeof sasl.token);
  } else if (![sasl.username, sasl.password].every((text) => typeof text === "string" && text !== "")) {
    throw usageError("BAD_OPTION", `The sasl option of ${owner} needs a username and a password, as text.`);
  }
  return sasl;
}

export function connectionSettings(owner: string, options: KafkaConnection): ConnectionSettings {
  const { brokers, tls = false, sasl, clientId = "millrace", giveUpAfter } = options;
  return {
    seeds: parseBrokers(owner, brokers),
    tls: tls === false ? undefined : checkTls(owner, tls === true ? {} : tls),
    sasl: sasl === undefined ? undefined : checkSasl(owner, sasl),
    clientId: checkName(`The clientId of ${owner}`, clientId),
    giveUpAfter: giveUpAfter === undefined ? Infinity : toMillis(giveUpAfter, `The giveUpAfter of ${owner}`),
  };
}
