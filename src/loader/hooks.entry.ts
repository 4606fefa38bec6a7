// The module hooks in the form that runs on a thread of its own.
import type { LoadHook, ResolveHook } from "node:module";
import { compiler, readModule, secondTry } from "./hooks.js";

export const resolve: ResolveHook = async (specifier, context, next) => {
  try {
    return await next(specifier, context);
  } catch (error) {
    const other = secondTry(specifier, context.parentURL);
    if (!other) throw error;
    return next(other.specifier, { ...context, parentURL: other.parentURL });
  }
};

export const load: LoadHook = async (url, context, next) => {
  const file = readModule(url, context);
  if (!file) return next(url, context);
  const source = file.compile ? (await compiler().transform(file.source, file.compile)).code : file.source;
  return { format: "module", source, shortCircuit: true };
};
