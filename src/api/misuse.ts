/**
 * Makes a function that returns a promise a type error that reads as a sentence. `Promised` is inferred only from a
 * promise and is otherwise `never`, so generic code, whose result type is not yet known, still passes.
 */
export type Synchronous<Promised> = [Promised] extends [never]
  ? unknown
  : unknown extends Promised
    ? object // Not `unknown`: here that would stand for `Promised`, which would then be inferred from the function.
    : "This step can't wait for a promise: use mapAsync for an async function";
