import { setTimeout as sleep } from "node:timers/promises";
import type { WebSocket } from "ws";
import { show } from "../../base/errors.js";
import type { SinkContext } from "../../graph/sink.js";
import { goAway, Heartbeat } from "./heartbeat.js";
import type { Message } from "./message.js";
import type { Timing } from "./timing.js";

export interface SubscriberPolicy extends Timing {
  readonly slow: "disconnect" | "skip";
  readonly maxBuffer: number;
  readonly maxWait: number;
}

const TEXT = { binary: false };
const BINARY = { binary: true };

/** The clients of a server. None has more than `maxBuffer` and one message waiting for it. */
export class Subscribers {
  private readonly sockets = new Set<WebSocket>();
  /** Those that get nothing until they have read their backlog. */
  private readonly skipped = new WeakSet<WebSocket>();

  constructor(
    private readonly policy: SubscriberPolicy,
    private readonly context: SinkContext,
  ) {}

  get count(): number {
    return this.sockets.size;
  }

  add(socket: WebSocket): void {
    this.sockets.add(socket);
    new Heartbeat(socket, this.policy);
    socket.on("error", (error) => this.context.log.debug(`A WebSocket subscriber was lost: ${error.message}.`));
    socket.once("close", () => this.sockets.delete(socket));
  }

  /** Returns false if a buffer is full, so that `waitForRoom` must come before the next message. */
  broadcast(message: Message): boolean {
    const isText = typeof message === "string";
    const bytes = isText ? Buffer.from(message) : message;
    let room = true;
    for (const socket of this.sockets) {
      if (socket.readyState !== socket.OPEN) continue;
      if (this.skipped.has(socket)) {
        if (socket.bufferedAmount > 0) continue;
        this.skipped.delete(socket);
      }
      socket.send(bytes, isText ? TEXT : BINARY);
      if (socket.bufferedAmount > this.policy.maxBuffer) room = false;
    }
    return room;
  }

  /**
   * Gives full buffers `maxWait` to empty: a burst fills a healthy subscriber's too. They must empty, not only shrink,
   * or one that reads a trickle would set the pace for all.
   */
  async waitForRoom(): Promise<void> {
    const { slow, maxBuffer, maxWait } = this.policy;
    const { step, signal, log } = this.context;
    let waited = 0;
    let full = [...this.sockets].filter((socket) => socket.bufferedAmount > maxBuffer && !this.skipped.has(socket));
    do {
      const start = performance.now();
      await sleep(1, undefined, { signal });
      // Nothing is sent while this thread is busy elsewhere, so that time is not held against a subscriber.
      waited += Math.min(performance.now() - start, 20);
      full = full.filter((socket) => socket.bufferedAmount > 0 && socket.readyState === socket.OPEN);
    } while (full.length > 0 && waited < maxWait);
    for (const socket of full) {
      // A close frame would only queue behind what it isn't reading.
      if (slow === "disconnect") socket.terminate();
      else this.skipped.add(socket);
      const outcome = slow === "disconnect" ? "was disconnected" : "misses messages until it has caught up";
      log.warn(`A subscriber of step ${show(step)} fell over ${maxBuffer} bytes behind, and ${outcome}.`);
    }
  }

  async close(): Promise<void> {
    await Promise.all([...this.sockets].map((socket) => goAway(socket, this.policy.timeout, this.context.signal)));
  }
}
