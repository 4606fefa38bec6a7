import { fromValues } from "millrace";

class Point {
  x = 1;
}

const cycle: Record<string, unknown> = { n: 1 };
cycle.self = cycle;

/** Inputs that a sink for dead letters may not be able to hold as they are. */
export const AWKWARD_INPUTS = [
  { n: Number.NaN },
  { n: 2n ** 60n },
  { n: 2n ** 70n },
  Uint8Array.of(0, 255),
  cycle,
  new Point(),
  new URL("ws://127.0.0.1"),
  { "a\0b": 1, $set: new Date(Number.NaN), half: "\ud800" },
  { text: "x".repeat(2e6) },
  { text: "x".repeat(17e6) },
];

/** Fails each of `inputs` in the step "refuse", and gives the failures. */
export function failing(p, inputs: readonly unknown[]) {
  const refuse = () => {
    throw new Error("No.");
  };
  p.read(fromValues(inputs))
    .map(refuse, { name: "refuse" })
    .forEach(() => {});
  return p.failures;
}
