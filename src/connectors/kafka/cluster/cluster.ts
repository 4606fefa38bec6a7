import { setMaxListeners } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { MillraceError } from "../../../base/errors.js";
import type { Logger } from "../../../base/log.js";
import { type Address, type ConnectionSettings, showAddress } from "../connection-options.js";
import { Link, type Response, refusal } from "./client.js";
import { Code, PassingFault } from "./faults.js";

const FIRST_WARNING = 2000;
const WARN_EVERY = 30_000;
const LONGEST_PAUSE = 1000;

/** A run of failed attempts at one thing. */
export interface Outage {
  readonly since: number;
  attempts: number;
}

export function newOutage(): Outage {
  return { since: performance.now(), attempts: 0 };
}

/** The connections of one reader or publisher, and its patience with a cluster that is away. */
export class Cluster {
  /** Aborted once the cluster is closed. */
  readonly signal: AbortSignal;
  readonly log: Logger;
  /** The seed addresses, for messages. */
  readonly name: string;
  /** The live brokers by id, as last heard. */
  nodes: ReadonlyMap<number, Address> = new Map();
  private readonly settings: ConnectionSettings;
  private readonly closing = new AbortController();
  private readonly links = new Map<string, Link>();
  private readonly coordinators = new Map<string, Address>();
  private readonly detach: () => void;
  private favourite: Address | undefined;
  private warnedAt = -Infinity;

  constructor(settings: ConnectionSettings, log: Logger, signal?: AbortSignal) {
    this.settings = settings;
    this.log = log;
    this.name = settings.seeds.map(showAddress).join(",");
    this.signal = this.closing.signal;
    setMaxListeners(0, this.signal);
    const close = () => this.close();
    this.detach = () => signal?.removeEventListener("abort", close);
    signal?.addEventListener("abort", close);
    if (signal?.aborted) close();
  }

  /** A broker answers a connection's requests in turn, so those that must not wait for each other take other channels. */
  link(address: Address, channel = 0): Link {
    this.signal.throwIfAborted();
    const key = `${channel} ${showAddress(address)}`;
    let link = this.links.get(key);
    if (!link || link.spent) {
      link?.close();
      link = new Link(address, this.settings);
      this.links.set(key, link);
    }
    return link;
  }

  /** Asks one broker after another, until one answers. */
  async askAny<T>(ask: (link: Link) => Promise<T>): Promise<T> {
    const all = [...this.nodes.values(), ...this.settings.seeds];
    const first = this.favourite ?? all[Math.floor(Math.random() * all.length)];
    let fault: unknown;
    for (const address of new Map([first, ...all].map((each) => [showAddress(each), each])).values()) {
      try {
        const answer = await ask(this.link(address));
        this.favourite = address;
        return answer;
      } catch (error) {
        if (!(error instanceof PassingFault)) throw error;
        fault ??= error;
      }
    }
    throw fault;
  }

  /** One attempt to describe these topics, or all. */
  async metadata(names?: readonly string[]): Promise<Response<"metadata">["topics"]> {
    const request = { topics: names?.map((name) => ({ name })) ?? null, allowAutoTopicCreation: false };
    const { brokers, topics } = await this.askAny((link) => link.send("metadata", request));
    if (brokers.length === 0) throw new PassingFault("the cluster has no live broker");
    this.nodes = new Map(brokers.map(({ nodeId, host, port }) => [nodeId, { host, port }]));
    return topics;
  }

  /** The broker in charge of a group or a transactional id. `again` says not to trust the last answer. */
  async coordinator(kind: "group" | "transaction", key: string, again: boolean): Promise<Link> {
    let address = again ? undefined : this.coordinators.get(`${kind} ${key}`);
    if (!address) {
      const request = { key, keyType: kind === "group" ? 0 : 1 };
      const { errorCode, host, port } = await this.askAny((link) => link.send("findCoordinator", request));
      if (errorCode !== Code.none) throw refusal(errorCode, `find the coordinator of the ${kind} "${key}"`);
      address = { host, port };
      this.coordinators.set(`${kind} ${key}`, address);
    }
    return this.link(address);
  }

  /** Repeats `attempt` while it throws a `PassingFault`. `again` says that what is cached may be why it failed. */
  async retry<T>(attempt: (again: boolean) => Promise<T>): Promise<T> {
    const outage = newOutage();
    const silence = setTimeout(() => this.warn("it has not answered for 6 s"), 6000).unref();
    try {
      for (let again = false; ; ) {
        try {
          return await attempt(again);
        } catch (error) {
          await this.endure(outage, error);
          again = (error as PassingFault).code !== Code.concurrentTransactions;
        }
      }
    } finally {
      clearTimeout(silence);
    }
  }

  /** Waits until the next attempt is due, or throws if there should be none. */
  async endure(outage: Outage, error: unknown): Promise<void> {
    this.signal.throwIfAborted();
    if (!(error instanceof PassingFault)) throw error;
    const elapsed = performance.now() - outage.since;
    // Waiting for the last transaction to close is part of normal work, however short the user's limit.
    if (elapsed > this.settings.giveUpAfter && error.code !== Code.concurrentTransactions) {
      const message = `Gave up on Kafka at ${this.name} after ${(elapsed / 1000).toFixed(1)} s: ${error.message}.`;
      throw new MillraceError("KAFKA_UNREACHABLE", message, { kind: "transient" });
    }
    if (elapsed > FIRST_WARNING) {
      this.warn(error.message);
      // A broker that is cut off from the others goes on giving old answers.
      this.favourite = undefined;
    }
    await sleep(Math.min(LONGEST_PAUSE, 1.5 ** ++outage.attempts), undefined, { signal: this.signal });
  }

  warn(cause: string): void {
    if (performance.now() - this.warnedAt < WARN_EVERY) return;
    this.warnedAt = performance.now();
    this.log.warn(`Waiting for Kafka at ${this.name}: ${cause}.`);
  }

  close(): void {
    this.detach();
    this.closing.abort();
    for (const link of this.links.values()) link.close();
    this.links.clear();
  }
}
