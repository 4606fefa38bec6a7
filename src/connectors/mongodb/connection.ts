import { setTimeout as sleep } from "node:timers/promises";
import type { Db, MongoClient } from "mongodb";
import { MillraceError, show, toError, usageError } from "../../base/errors.js";
import type { SourceContext } from "../../graph/source.js";
import { isPassing } from "./error-codes.js";
import { type Target, withoutSecrets } from "./target.js";

export type Bson = typeof import("mongodb").BSON;

/** The driver is loaded on first use: building a pipeline must not pay for it. */
export async function loadBson(): Promise<Bson> {
  return (await import("mongodb")).BSON;
}

/** The driver would wait 30 s for a wrong address, and for ever for a socket that has gone silent. */
const TIMEOUTS = { serverSelectionTimeoutMS: 5000, connectTimeoutMS: 10_000, socketTimeoutMS: 60_000 };

/** A client, and the one policy for a server that is away: say so, wait, and try again until the job leaves. */
export class Connection {
  readonly db: Db;
  private failures = 0;
  private closing: Promise<void> | undefined;

  private constructor(
    readonly client: MongoClient,
    readonly bson: Bson,
    private readonly target: Target,
    private readonly context: SourceContext,
  ) {
    this.db = client.db(target.database);
  }

  /** Tries only once, because an address that has never answered may be wrong. The restart policy takes it from there. */
  static async open(target: Target, context: SourceContext, timeouts?: Partial<typeof TIMEOUTS>): Promise<Connection> {
    const { MongoClient, BSON } = await import("mongodb");
    const inUrl = new Set([...target.url.matchAll(/[?&](\w+)=/g)].map((match) => match[1].toLowerCase()));
    const defaults = Object.entries({ ...TIMEOUTS, ...timeouts, appName: "millrace" });
    let client: MongoClient;
    try {
      client = new MongoClient(
        target.url,
        Object.fromEntries(defaults.filter(([name]) => !inUrl.has(name.toLowerCase()))),
      );
    } catch (error) {
      const cause = withoutSecrets(toError(error).message, target.url);
      throw usageError("BAD_OPTION", `The MongoDB url of step ${show(context.step)} is wrong (${cause}); correct it.`);
    }
    const connection = new Connection(client, BSON, target, context);
    try {
      await connection.attempt(async () => (await client.connect()).db(target.database).command({ ping: 1 }));
    } catch (error) {
      await connection.close();
      context.signal.throwIfAborted();
      const cause = connection.describe(error);
      const away = isPassing(error) && !/certificate|SSL routines/i.test(cause);
      throw new MillraceError(
        away ? "MONGO_UNREACHABLE" : "MONGO_REFUSED",
        `Step ${show(context.step)} can't connect to MongoDB at ${target.name} (${cause}); check ${away ? "the url, and that the server is up" : "the credentials and TLS settings in the url"}.`,
        { kind: away ? "transient" : "fatal" },
      );
    }
    return connection;
  }

  /** Runs `operation` once. The wait ends if the job leaves; `close` then ends the operation itself. */
  async attempt<T>(operation: () => Promise<T>): Promise<T> {
    const { signal } = this.context;
    signal.throwIfAborted();
    let abort = (): void => {};
    const result = await new Promise<T>((resolve, reject) => {
      abort = () => reject(signal.reason);
      signal.addEventListener("abort", abort);
      operation().then(resolve, reject);
    }).finally(() => signal.removeEventListener("abort", abort));
    if (this.failures > 0) this.context.log.info(`Step ${show(this.context.step)} has ${this.target.name} again.`);
    this.failures = 0;
    return result;
  }

  /** Waits before the next try, or throws if that can't help. */
  async backOff(error: unknown, advice = "put that right"): Promise<void> {
    const { signal, step, log } = this.context;
    signal.throwIfAborted();
    if (error instanceof MillraceError) throw error;
    const cause = this.describe(error);
    if (this.closing || !isPassing(error)) {
      throw new MillraceError(
        "MONGO_FAILED",
        `Step ${show(step)} failed on ${this.target.name} (${cause}); ${advice}, and start the job again.`,
      );
    }
    log.warn(`Step ${show(step)} is waiting for MongoDB at ${this.target.name} (${cause}), and will try again.`);
    await sleep(Math.min(100 * 2 ** this.failures++, 5000), undefined, { signal });
  }

  /** `operation` must be safe to repeat. */
  async retry<T>(operation: () => Promise<T>): Promise<T> {
    for (;;) {
      try {
        return await this.attempt(operation);
      } catch (error) {
        await this.backOff(error);
      }
    }
  }

  close(): Promise<void> {
    this.closing ??= this.client.close().catch(() => {});
    return this.closing;
  }

  private describe(thrown: unknown): string {
    const error = toError(thrown);
    return withoutSecrets(error.message || error.name, this.target.url).replace(/\.?\s*$/, "");
  }
}
