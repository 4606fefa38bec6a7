import { resolve } from "node:path";
import type { BuildFailure, Message } from "esbuild";

/** Follows a module's imports through the user's own files, and runs none of them. */
export async function scanSources(path: string): Promise<{ files: string[]; errors: Message[] }> {
  const { build } = await import("esbuild");
  try {
    const { metafile } = await build({
      entryPoints: [path],
      absWorkingDir: process.cwd(),
      bundle: true,
      write: false,
      metafile: true,
      packages: "external",
      platform: "node",
      format: "esm",
      tsconfigRaw: {},
      logLevel: "silent",
    });
    return { files: Object.keys(metafile.inputs).map((file) => resolve(file)), errors: [] };
  } catch (error) {
    const { errors } = error as Partial<BuildFailure>;
    if (!errors) throw error;
    return { files: [path, ...errors.flatMap(({ location }) => (location ? resolve(location.file) : []))], errors };
  }
}
