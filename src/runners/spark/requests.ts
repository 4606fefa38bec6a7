// What the Spark host asks of Node. Requests.java is the twin. Text is UTF-8, and its parts are lines.
import { FIRST_OF_HOST } from "../../bridge/worker/frames.js";

/** The stored job record, or nothing. Answer: the partitions, the depth, the record to store. */
export const PREPARE = FIRST_OF_HOST;
/** How to leave, if at all; then, if it is news, the committed offset and the stored outcomes. Answer: a decision. */
export const NEXT = PREPARE + 1;
/** An offset. Each partition of level 0 gets a SEND: `u8 partition, i64 batch`, and the payload of its READ. */
export const TASKS = PREPARE + 2;
/** The partitions' reports, end to end. Answer: the outcome to store, and the readings for the launcher. */
export const CONCLUDE = PREPARE + 3;
export const CLOSE = PREPARE + 4;

// A partition sends rows as SEND: `u16 level, u16 partition, bytes`. Each of its answers starts with one of the statuses below.
/** The level, the partition, the batch, the job record. */
export const OPEN = PREPARE + 5;
export const READ = PREPARE + 6;
export const ROW = PREPARE + 7;
/** The batch has no more input. Answer: the partition's report. */
export const END = PREPARE + 8;
/** Goes on with a request that was answered with WANTS_MORE. */
export const MORE = PREPARE + 9;

export const READY = 0;
export const WANTS_MORE = 1;
export const HAS_CLOSED = 2;
