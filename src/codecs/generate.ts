let allowed = true;

/**
 * Runs `body` as a function whose parameters are the names in `scope`, and returns its result. Returns undefined where
 * code generation is switched off, so every caller needs a plain way too. Text from data must go through `literal`.
 */
export function generate<Result>(body: string, scope: Record<string, unknown> = {}): Result | undefined {
  if (!allowed) return undefined;
  try {
    return new Function(...Object.keys(scope), `"use strict";${body}`)(...Object.values(scope));
  } catch (error) {
    if (!(error instanceof EvalError)) throw error;
    allowed = false;
    return undefined;
  }
}

/** A string literal. JSON's strings are a subset of JavaScript's, so no text can end it early. */
export function literal(text: string): string {
  return JSON.stringify(text);
}

/** A key of an object literal. There, only a computed `__proto__` is an ordinary field. */
export function literalKey(name: string): string {
  return name === "__proto__" ? `[${literal(name)}]` : literal(name);
}
