// An element that an ordered step holds back is stored as its value, unless it has a pane to keep too.
import { ONLY_PANE, type Pane } from "../../../time/window.js";

const PANE = "millrace.pane";

export function toHeld(value: unknown, pane: Pane): unknown {
  return pane === ONLY_PANE ? value : { [PANE]: pane, value };
}

function hasPane(held: unknown): held is { [PANE]: Pane; value: unknown } {
  return typeof held === "object" && held !== null && PANE in held;
}

export function heldValue(held: unknown): unknown {
  return hasPane(held) ? held.value : held;
}

export function heldPane(held: unknown): Pane {
  return hasPane(held) ? held[PANE] : ONLY_PANE;
}
