import module, { type LoadFnOutput, type LoadHookContext, type ResolveHookContext } from "node:module";
import { packageFile } from "../base/package-file.js";
import { compiler, readModule, secondTry } from "./hooks.js";

const INSTALLED = Symbol.for("millrace.hooks");

const inThreadHooks = {
  resolve<Found>(
    specifier: string,
    context: ResolveHookContext,
    next: (specifier: string, context: ResolveHookContext) => Found,
  ): Found {
    try {
      return next(specifier, context);
    } catch (error) {
      const other = secondTry(specifier, context.parentURL);
      if (!other) throw error;
      return next(other.specifier, { ...context, parentURL: other.parentURL });
    }
  },
  load(url: string, context: LoadHookContext, next: (url: string, context: LoadHookContext) => LoadFnOutput) {
    const file = readModule(url, context);
    if (!file) return next(url, context);
    const source = file.compile ? compiler().transformSync(file.source, file.compile).code : file.source;
    return { format: "module", source, shortCircuit: true };
  },
};

/** Run from its sources, Millrace is inside a tool that loads TypeScript already. */
export const needsHooks = (): boolean => !import.meta.url.endsWith(".ts") && !(INSTALLED in globalThis);

/** Teaches this thread's `import` to load TypeScript. Each thread needs it once, whichever copy of Millrace asks. */
export function installHooks(): void {
  if (!needsHooks()) return;
  Object.defineProperty(globalThis, INSTALLED, { value: true });
  process.setSourceMapsEnabled(true);
  // Newer versions of Node run hooks in the same thread, and deprecate the other way.
  const { registerHooks } = module as { registerHooks?: (hooks: typeof inThreadHooks) => void };
  if (registerHooks && Number.parseInt(process.versions.node, 10) >= 25) registerHooks(inThreadHooks);
  else module.register(packageFile("dist/loader/hooks.entry.js"));
}
