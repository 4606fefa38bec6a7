// What users may rely on. A line that a change removes from a snapshot, or alters, is a broken promise.
// After an addition, `npm run surface` writes the snapshots again.
import { execFileSync } from "node:child_process";
import { subscribe, unsubscribe } from "node:diagnostics_channel";
import { readdirSync, readFileSync } from "node:fs";
import { basename, join, resolve } from "node:path";
import { Command } from "commander";
import { pipeline, sequence } from "millrace";
import { expect, onTestFinished, test } from "vitest";
import { project } from "../support/project.js";
import { serve } from "../support/served-job.js";
import { exportsOf, reachableFrom } from "./declarations.js";
import { errorCodes } from "./error-codes.js";

const root = resolve(import.meta.dirname, "../..");
const matches = (file, lines) => expect(`${lines.join("\n").trim()}\n`).toMatchFileSnapshot(`surface/${file}`);

test("the exports and their types are those that were promised", { timeout: 300_000 }, async () => {
  const folder = project({}, "millrace-surface-");
  const flags = ["-p", "tsconfig.build.json", "--removeComments", "--noCheck", "--outDir", folder];
  execFileSync(process.execPath, ["node_modules/typescript/bin/tsc", ...flags], { cwd: root, stdio: "inherit" });
  const entryPoints = Object.entries(JSON.parse(readFileSync(join(root, "package.json"), "utf8")).exports)
    .filter(([, target]) => target.types)
    .map(([entry, { types }]) => [`millrace${entry.slice(1)}`, join(folder, types.replace("./dist/types", ""))]);

  await matches(
    "exports.txt",
    entryPoints.flatMap(([entry, file]) => exportsOf(file).map((name) => `${entry} ${name}`)),
  );
  await matches("types.txt", reachableFrom(entryPoints.map(([, file]) => file)));
});

test("the commands and their flags are those that were promised", async () => {
  const lines = [];
  for (const name of readdirSync(join(root, "src/cli/commands"))
    .map((file) => basename(file, ".ts"))
    .sort()) {
    const command = new Command(name);
    (await import(`../../src/cli/commands/${name}.ts`)).define(command);
    const flags = command.options.map(({ flags, argChoices, mandatory }) =>
      [name, flags, argChoices?.join("|"), mandatory && "(required)"].filter(Boolean).join(" "),
    );
    lines.push(`${name} ${command.usage()}`, ...flags.sort());
  }
  await matches("flags.txt", lines);
});

/** A line for each field of a JSON Schema, with its type. */
function fieldsOf(schema, path) {
  const { properties, items, additionalProperties, anyOf, oneOf } = schema;
  if (anyOf ?? oneOf) return (anyOf ?? oneOf).flatMap((choice) => fieldsOf(choice, path));
  if (properties) return Object.entries(properties).flatMap(([name, field]) => fieldsOf(field, `${path}.${name}`));
  if (items) return fieldsOf(items, `${path}[]`);
  if (typeof additionalProperties === "object") return fieldsOf(additionalProperties, `${path}.*`);
  return [`  ${path}: ${schema.enum?.join("|") ?? schema.type ?? "any"}`];
}

test("the routes, with their parameters and answers, are those that were promised", async () => {
  const routes = [];
  const onServer = ({ fastify }) => fastify.addHook("onRoute", (route) => void routes.push(route));
  subscribe("fastify.initialization", onServer);
  onTestFinished(() => void unsubscribe("fastify.initialization", onServer));
  const { json } = await serve(pipeline("idle", (p) => p.read(sequence({ every: "1h" })).forEach(() => {})));
  const { paths, servers } = await json("/millrace/api/openapi.json");

  const described = routes
    // The dashboard's own files may change with it.
    .filter(({ method, url }) => method !== "HEAD" && !/\.(js|css|svg)$/.test(url))
    .map(({ method, url }) => {
      const { parameters = [], responses = {} } = paths[url.replace(servers[0].url, "")]?.[method.toLowerCase()] ?? {};
      return [
        `${method} ${url}`,
        ...parameters.flatMap(({ name, schema, required }) =>
          fieldsOf(schema, `?${name}${required ? " (required)" : ""}`),
        ),
        ...Object.entries(responses).flatMap(([status, { content }]) =>
          content ? fieldsOf(content["application/json"].schema, status) : [],
        ),
      ].join("\n");
    });
  await matches("routes.txt", described.sort());
});

test("the error codes are those that were promised", () => matches("error-codes.txt", errorCodes()));
