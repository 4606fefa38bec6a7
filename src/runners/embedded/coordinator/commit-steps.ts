import { channel } from "node:diagnostics_channel";

/** The steps of a checkpoint, in order. "committed" is the point of no return. */
export type CommitStep = "begun" | "snapshotted" | "committed" | "published";

const steps = channel("millrace:checkpoint");

/** Lets a tracer, or a test that kills the process there, see each step. */
export function announce(step: CommitStep, checkpoint: number): void {
  if (steps.hasSubscribers) steps.publish({ step, checkpoint });
}
