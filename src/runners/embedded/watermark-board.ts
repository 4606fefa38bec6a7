import { downstreamOf, type Graph, type Step } from "../../graph/graph.js";
import { parallelismOf } from "../../graph/order.js";
import type { WatermarkReport } from "../../time/source-watermark.js";

const HELD = 0;
const HIGHEST = 1;
const BACKLOG = 2;
const FIGURES = 3;

function waitsForEventTime(step: Step): boolean {
  if (step.op !== "process") return step.op === "combine" || step.op === "sideInput";
  return step.definition.ordered === true || Object.values(step.definition.timers).includes("event");
}

/** Where every worker posts how far each source has come, in shared memory, for the others to glance at. */
export class WatermarkBoard {
  private readonly figures: Float64Array;
  /** By source: the sources, itself among them, that meet it in a step which keeps whatever comes too early. */
  private readonly peers = new Map<number, number[]>();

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
    const sources = graph.steps
      .filter(({ op }) => op === "read")
      .map(({ index }) => ({
        index,
        waiting: [...downstreamOf(graph, [index])].filter((i) => waitsForEventTime(graph.steps[i])),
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

  post(source: number, worker: number, report: WatermarkReport & { readonly backlog: number }): void {
    const at = (source * this.workers + worker) * FIGURES;
    this.figures[at + HIGHEST] = report.highest;
    this.figures[at + HELD] = report.held;
    this.figures[at + BACKLOG] = report.backlog;
  }

  overall(source: number): WatermarkReport {
    return { held: this.fold(source, HELD, Math.min), highest: this.fold(source, HIGHEST, Math.max) };
  }

  /** The lowest watermark among the splits with a backlog that this source should not run far ahead of. */
  floor(source: number): number {
    let floor = Infinity;
    for (const peer of this.peers.get(source) ?? []) floor = Math.min(floor, this.fold(peer, BACKLOG, Math.min));
    return floor;
  }

  private fold(source: number, figure: number, pick: (a: number, b: number) => number): number {
    const first = source * this.workers * FIGURES + figure;
    let result = this.figures[first];
    for (let worker = 1; worker < this.workers; worker++) result = pick(result, this.figures[first + worker * FIGURES]);
    return result;
  }
}
