// How the workers of a source agree on its watermark. Each posts a few figures, and reads the others'. One with no
// active split follows the others, an idle source follows the sources that it meets, and a split that is far ahead is
// paused.
//
// The invariant: a stale figure only makes a watermark later, never earlier. Splits on their way to a worker hold it
// too, which the count of assignments shows. Threads share the memory; on Flink each worker has a copy that lags a
// little.

import { downstreamOf, type Graph, stepsOf } from "../../graph/graph.js";
import { parallelismOf } from "../../graph/order.js";
import { traitsOf } from "../../graph/traits.js";
import type { SourceOutlook } from "../../time/source-watermark.js";
import { type SourcePeers, sourcePeers } from "./source-peers.js";
import type { SourceReport } from "./source-report.js";

const HELD = 0;
const HIGHEST = 1;
const BACKLOG = 2;
const QUIET_FOR = 3;
const REACHED = 4;
const ASSIGNMENTS = 5;
const FIGURES = 6;

const highestFinite = (a: number, b: number): number => (a === Infinity ? b : b === Infinity ? a : Math.max(a, b));

export class SharedWatermarks {
  private readonly figures: Float64Array;
  /** By source: the sources, itself among them, that meet it in a step which keeps whatever comes too early. */
  private readonly peers = new Map<number, number[]>();
  private readonly meetings: ReadonlyMap<number, SourcePeers>;

  static allocate(graph: Graph, workers: number): SharedArrayBuffer {
    const memory = new SharedArrayBuffer(graph.steps.length * workers * FIGURES * Float64Array.BYTES_PER_ELEMENT);
    const figures = new Float64Array(memory).fill(-Infinity);
    for (let at = BACKLOG; at < figures.length; at += FIGURES) figures[at] = Infinity;
    return memory;
  }

  constructor(
    graph: Graph,
    private readonly workers: number,
    memory: SharedArrayBuffer,
  ) {
    this.figures = new Float64Array(memory);
    this.meetings = sourcePeers(graph);
    const sources = stepsOf(graph, "read").map(({ index }) => ({
      index,
      waiting: [...downstreamOf(graph, [index])].filter((i) => traitsOf(graph.steps[i]).buffersEarlyInput),
    }));
    for (const { index, waiting } of sources) {
      // The parts of a sorted file lie far apart in time. Keeping them level would leave all workers but one idle.
      const isInParts = graph.steps[index].shape.bounded && parallelismOf(graph, graph.steps[index], workers) > 1;
      const peers = sources.filter(
        (other) => !(isInParts && other.index === index) && other.waiting.some((step) => waiting.includes(step)),
      );
      this.peers.set(
        index,
        peers.map((peer) => peer.index),
      );
    }
  }

  post(source: number, worker: number, report: SourceReport): void {
    const at = (source * this.workers + worker) * FIGURES;
    this.figures[at + HIGHEST] = report.highest;
    this.figures[at + HELD] = report.held;
    this.figures[at + BACKLOG] = report.backlog;
    this.figures[at + QUIET_FOR] = report.quietFor;
    this.figures[at + REACHED] = report.reached;
    this.figures[at + ASSIGNMENTS] = report.assignments;
  }

  overall(source: number): SourceOutlook {
    const { holdsUp, isTimeless } = this.meetings.get(source) as SourcePeers;
    const highest = this.fold(source, HIGHEST, Math.max);
    const held = this.held(source);
    const peers = held === Infinity ? this.progressOf(holdsUp) : undefined;
    return { held, highest, quietFor: this.fold(source, QUIET_FOR, Math.min), peers, isTimeless };
  }

  /** The first worker whose part of the source has not ended. */
  firstReader(source: number): number {
    let worker = 0;
    while (
      worker < this.workers - 1 &&
      this.figures[(source * this.workers + worker) * FIGURES + ASSIGNMENTS] === Infinity
    )
      worker++;
    return worker;
  }

  /** The lowest watermark among the splits with a backlog that this source should not run far ahead of. */
  floor(source: number): number {
    let floor = Infinity;
    for (const peer of this.peers.get(source) ?? []) floor = Math.min(floor, this.fold(peer, BACKLOG, Math.min));
    return floor;
  }

  /** Splits that are on their way to a worker hold the watermark too. */
  private held(source: number): number {
    const isLevel = this.fold(source, ASSIGNMENTS, Math.min) === this.fold(source, ASSIGNMENTS, highestFinite);
    return isLevel ? this.fold(source, HELD, Math.min) : -Infinity;
  }

  /** As far as the slowest of those that are active. If none is, as far as any has come. */
  private progressOf(sources: readonly number[]): number {
    let [held, reached] = [Infinity, -Infinity];
    for (const source of sources) {
      reached = Math.max(reached, this.fold(source, REACHED, Math.max));
      held = Math.min(held, this.held(source));
    }
    return held < Infinity ? held : reached;
  }

  private fold(source: number, figure: number, pick: (a: number, b: number) => number): number {
    const first = source * this.workers * FIGURES + figure;
    let result = this.figures[first];
    for (let worker = 1; worker < this.workers; worker++) result = pick(result, this.figures[first + worker * FIGURES]);
    return result;
  }
}
