import type { Batch } from "../batch/batch.js";
import type { Edge } from "../graph/plan.js";

/** Everything that was sent before it belongs to the checkpoint. */
export const BARRIER = "barrier";

/** What a stage sends: a batch, a watermark, or (as a bigint) the newest timestamp that a source above has read. */
export type Traffic = Batch | number | bigint;

export type Message = Traffic | typeof BARRIER;

/** What one sender has sent on one edge, in order. */
export class Channel {
  readonly queue: Message[] = [];
  watermark = -Infinity;

  constructor(
    readonly edge: Edge,
    readonly sender: number,
  ) {}
}

/** A stage's input. It aligns barriers, and makes one watermark of each edge's senders. */
export class Inbox {
  private turn = 0;

  constructor(readonly channels: readonly Channel[]) {}

  /** True if a barrier is next on every channel. */
  get aligned(): boolean {
    return this.channels.every(({ queue }) => queue[0] === BARRIER);
  }

  /** True if something is next on some channel that is not a barrier. */
  get hasInput(): boolean {
    return this.channels.some(({ queue }) => queue.length > 0 && queue[0] !== BARRIER);
  }

  passBarrier(): void {
    for (const { queue } of this.channels) queue.shift();
  }

  /** A channel with a batch or watermark to give. They take turns. */
  nextReady(): Channel | undefined {
    for (let left = this.channels.length; left > 0; left--) {
      this.turn = (this.turn + 1) % this.channels.length;
      const { queue } = this.channels[this.turn];
      if (queue.length > 0 && queue[0] !== BARRIER) return this.channels[this.turn];
    }
    return undefined;
  }

  /** Takes a ready channel's message. Undefined is a watermark that another sender still holds back. */
  take(channel: Channel): Traffic | undefined {
    const message = channel.queue.shift() as Traffic;
    if (typeof message !== "number") return message;
    const before = this.watermarkOf(channel.edge);
    channel.watermark = Math.max(channel.watermark, message);
    const after = this.watermarkOf(channel.edge);
    return after > before ? after : undefined;
  }

  private watermarkOf(edge: Edge): number {
    let lowest = Infinity;
    for (const channel of this.channels) if (channel.edge === edge) lowest = Math.min(lowest, channel.watermark);
    return lowest;
  }
}
