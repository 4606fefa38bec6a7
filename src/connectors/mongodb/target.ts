import { show, usageError } from "../../base/errors.js";

export interface TargetOptions {
  /** A connection string. TLS, credentials, timeouts and write concern are set in it, as the driver documents. */
  readonly url: string;
  readonly database: string;
  readonly collection: string;
}

export const TARGET_OPTIONS = ["url", "database", "collection"];

export interface Target {
  /** It may hold passwords. */
  readonly url: string;
  readonly database: string;
  readonly namespace: string;
  /** The hosts and the namespace, which is all that may be shown. */
  readonly name: string;
}

/** Stricter than the driver about "@": with one out of place, a part of the password would be taken for a host. */
const URL_FORM = /^mongodb(?:\+srv)?:\/\/(?:[^@/?]+@)?([^@/?\s]+)(?:[/?][^@]*)?$/;
const HOST = /^(?:\[[\da-f:.]+\]|[^:]+)(?::\d+)?$/i;

export function toTarget(owner: string, url: string, database: string, collection: string | undefined): Target {
  const hosts = typeof url === "string" ? URL_FORM.exec(url)?.[1] : undefined;
  if (!hosts?.split(",").every((host) => HOST.test(host))) {
    throw usageError(
      "BAD_OPTION",
      `The url of ${owner} must be like mongodb://user:password@host:27017, with any other @, / or ? percent-encoded.`,
    );
  }
  if (typeof database !== "string" || !/^[^/\\. "$\0]{1,63}$/.test(database)) {
    throw usageError(
      "BAD_OPTION",
      `The database of ${owner} must be 1 to 63 characters, with no space or any of /\\."$, but is ${show(database)}.`,
    );
  }
  const namespace = collection === undefined ? database : `${database}.${collection}`;
  return { url, database, namespace, name: `${hosts}/${namespace}` };
}

export function checkCollection(owner: string, collection: unknown): string {
  if (typeof collection === "string" && /^(?!system\.|\.)[^$\0]+$/.test(collection)) return collection;
  throw usageError(
    "BAD_OPTION",
    `The collection of ${owner} must be a name with no $ that doesn't start with "system.", but is ${show(collection)}.`,
  );
}

/** The driver quotes the connection string, or parts of it, in some of its errors. */
export function withoutSecrets(message: string, url: string): string {
  const password = /^[^:]+:\/\/[^:@/]*:([^@]+)@/.exec(url)?.[1];
  const inQuery = [...url.matchAll(/[?&]\w*(?:password|properties)=([^&]+)/gi)].map((match) => match[1]);
  return [url, password, ...inQuery].reduce<string>(
    (text, secret) => (secret ? text.replaceAll(secret, "***") : text),
    message,
  );
}
