// What a Flink operator and its worker say to each other, on top of the bridge. StageOperator.java is the other end.
// Numbers are big-endian.
import { ByteReader } from "../../../codecs/byte-reader.js";
import { readValue } from "../../../codecs/value.js";

/** Stage, subtask and parallelism as 4 bytes each; restored checkpoint and start time as doubles; an id; shared parts. */
export const OPEN = 32;
/** The 8 bytes that name this attempt to the source coordinator. Only a source's stage gets it. */
export const START = 33;
/** An address, then a packet. */
export const RECEIVE = 34;
export const TICK = 35;
/** The checkpoint's id as a double. The answer is this worker's shared part. */
export const CHECKPOINT = 36;
/** The checkpoint's id, then 1 if the job stops with it. The answer is a byte if the worker has left. */
export const COMPLETED = 37;
/** The input is over, whether or not the sources are. */
export const FINISH = 38;

/** From the worker: text, as StepMetrics.java describes. */
export const METRICS = 48;
/** From the worker: a double. */
export const WATERMARK = 49;
/** From the worker: a completed checkpoint holds its end, and all its output is published. */
export const COMPLETE = 50;

/** The first byte of an ASK. SourceCoordinator.java describes a sync. */
export const SYNC_SOURCES = 0;
/** Then a group, and a limit as 4 bytes. The answer is a byte and a hash per key, or nothing if they are too many. */
export const LIST_KEYS = 1;

/** The receiving stage as 2 bytes, and one of the receiver's key groups. */
export const ADDRESS_BYTES = 3;

/** What the client tells every worker. */
export interface WorkerSettings {
  /** Bytes of state in memory, over all workers. */
  readonly memory: number;
  readonly guarantee: "exactly-once" | "at-least-once";
  readonly allowRepeats: boolean;
  readonly allowDroppedState: boolean;
  /** The embedded savepoint to start from, unless Flink restores state. A relative path is one of the job's files. */
  readonly savepoint: string | undefined;
}

export interface Setup {
  readonly stage: number;
  readonly worker: number;
  readonly workers: number;
  readonly restoredCheckpoint: number;
  readonly createdAt: number;
  readonly stateId: string;
  /** What each worker of this stage gave to the restored checkpoint. */
  readonly parts: readonly unknown[];
}

export function readSetup(payload: Buffer): Setup {
  const idEnd = 30 + payload.readUInt16BE(28);
  return {
    stage: payload.readInt32BE(0),
    worker: payload.readInt32BE(4),
    workers: payload.readInt32BE(8),
    restoredCheckpoint: payload.readDoubleBE(12),
    createdAt: payload.readDoubleBE(20),
    stateId: payload.toString("latin1", 30, idEnd),
    parts: joinedValues(payload.subarray(idEnd)),
  };
}

export function joinedValues(bytes: Uint8Array): unknown[] {
  const values: unknown[] = [];
  for (const input = new ByteReader(bytes); !input.done; ) values.push(readValue(input));
  return values;
}
