// The loop over a run of `map`, `filter` and `keyBy` steps. Each run gets code of its own, so that V8 sees one function
// at each call and can inline it however many pipelines the process has. Nothing of the user's goes into that code.

import { isLongText } from "../../batch/key-texts.js";
import { generate } from "../../codecs/generate.js";
import { hashKey } from "../../codecs/key.js";
import type { ElementOp } from "../../graph/graph.js";
import type { Cursor } from "../cursor.js";
import { refusePromise } from "../user-results.js";

/** Where a loop puts the elements that get through. */
export interface LoopOutput {
  readonly values: unknown[];
  readonly keys: unknown[];
  readonly hashes: Int32Array;
  /** How many of the keys are long texts. Those are left to be hashed together. */
  longTexts: number;
  /** Their indexes in the input. */
  readonly kept: Int32Array;
  /** Per step: how many elements got no further. */
  readonly dropped: Int32Array;
  fail(index: number, error: unknown, value: unknown, step: number): void;
}

/** Returns how many elements got through. */
export type FusedLoop = (input: readonly unknown[], output: LoopOutput) => number;

/** V8 shares compiled code, and what it has learnt of the calls in it, between functions with the same text. */
let serial = 0;

function generatedLoop(steps: readonly ElementOp[], cursors: readonly Cursor[]): FusedLoop | undefined {
  const bodies = steps.map(({ op }, at) => {
    const use = {
      map: "value = result;",
      filter: `if (!result) { dropped[${at}]++; continue; }`,
      keyBy: "if (isLongText(result)) long++; else hashes[count] = hashKey(result); keys[count] = result;",
    };
    return `at = ${at}; cursor${at}.index = i; result = fn${at}(value, cursor${at});
      if (typeof result === "object") refusePromise(result); ${use[op]}`;
  });
  const scope = steps.flatMap(({ fn }, at): [string, unknown][] => [
    [`fn${at}`, fn],
    [`cursor${at}`, cursors[at]],
  ]);
  return generate<FusedLoop>(
    `return function fused${serial++}(input, output) {
      const { values, keys, hashes, kept, dropped } = output;
      let count = 0, long = 0;
      for (let i = 0; i < input.length; i++) {
        let value = input[i], at = 0, result;
        try { ${bodies.join("\n")} }
        catch (error) { dropped[at]++; output.fail(i, error, value, at); continue; }
        values[count] = value;
        kept[count++] = i;
      }
      output.longTexts = long;
      return count;
    };`,
    { hashKey, isLongText, refusePromise, ...Object.fromEntries(scope) },
  );
}

/** The same, for where code generation is switched off. */
export function plainLoop(steps: readonly ElementOp[], cursors: readonly Cursor[]): FusedLoop {
  return (input, output) => {
    let count = 0;
    for (let i = 0; i < input.length; i++) {
      let value = input[i];
      let at = 0;
      try {
        for (; at < steps.length; at++) {
          const { op, fn } = steps[at];
          cursors[at].index = i;
          const result = fn(value, cursors[at]);
          refusePromise(result);
          if (op === "filter" && !result) break;
          if (op === "map") value = result;
          if (op !== "keyBy") continue;
          if (isLongText(result)) output.longTexts++;
          else output.hashes[count] = hashKey(result);
          output.keys[count] = result;
        }
      } catch (error) {
        output.fail(i, error, value, at);
      }
      if (at < steps.length) output.dropped[at]++;
      else {
        output.values[count] = value;
        output.kept[count++] = i;
      }
    }
    return count;
  };
}

export function fusedLoop(steps: readonly ElementOp[], cursors: readonly Cursor[]): FusedLoop {
  return generatedLoop(steps, cursors) ?? plainLoop(steps, cursors);
}
