import { readFile } from "node:fs/promises";
import { createRequire } from "node:module";
import { pathToFileURL } from "node:url";
import type { PipelineBuilder } from "millrace";
import { z } from "zod";
import { idPrefix, type Store } from "./store.js";

const Whole = z
  .string()
  .regex(/^-?\d+$/, "it must be a whole number")
  .transform(Number)
  .pipe(z.int());
const Id = z.string().regex(/^\d{16}-[\da-f-]{36}$/, "it must be the id of a lightning");
const Page = z.object({ timestamp: Whole.default(-1), limit: Whole.pipe(z.int().positive()).optional() });

/** What the map is made of: a file beside this one, or one beside the main file of a package. */
const FILES = [
  ["/", "text/html", "page/index.html"],
  ["/style.css", "text/css", "page/style.css"],
  ["/main.js", "text/javascript", "page/main.js"],
  ["/map.js", "text/javascript", "page/map.js"],
  ["/chart.js", "text/javascript", "page/chart.js"],
  ["/d3-array.js", "text/javascript", "../dist/d3-array.min.js", "d3-array"],
  ["/d3-geo.js", "text/javascript", "../dist/d3-geo.min.js", "d3-geo"],
  ["/topojson.js", "text/javascript", "topojson-client.min.js", "topojson-client"],
  ["/land.json", "application/json", "land-110m.json", "world-atlas/package.json"],
];

export function addRoutes(p: PipelineBuilder, { lightnings, strikes }: Store): void {
  for (const [path, type, file, library] of FILES) {
    p.route("GET", path, async () => {
      const base = library ? pathToFileURL(createRequire(import.meta.url).resolve(library)) : import.meta.url;
      const headers = { "content-type": type, "content-security-policy": "default-src 'self'; img-src data:" };
      return new Response(await readFile(new URL(file, base)), { headers });
    });
  }

  for (const path of ["/lightnings", "/lightning"]) {
    p.route("GET", path, { query: Page.extend({ before: Id.optional() }) }, (_request, context) => {
      const { timestamp, before, limit } = context.query;
      return lightnings.newestFirst({ from: idPrefix(Math.max(timestamp + 1, 0)), to: before, limit }, context);
    });
  }

  p.route("GET", "/strikes", { query: Page.extend({ before: Whole.optional() }) }, (_request, context) => {
    const { timestamp, before, limit } = context.query;
    return strikes.newestFirst({ from: timestamp + 1, to: before, limit }, context);
  });
}
