import { readFile } from "node:fs/promises";
import type { FastifyInstance } from "fastify";
import { packageFile } from "../base/package-file.js";

const FILES = [
  ["", "index.html", "text/html; charset=utf-8"],
  ["main.js", "main.js", "text/javascript; charset=utf-8"],
  ["main.css", "main.css", "text/css; charset=utf-8"],
  ["icon.svg", "icon.svg", "image/svg+xml"],
];

/** With trusted types required and no policy allowed, the browser itself refuses to turn any text into markup. */
const POLICY = [
  "default-src 'none'",
  ...["script", "style", "img", "connect"].map((kind) => `${kind}-src 'self'`),
  ...["base-uri", "form-action", "frame-ancestors", "trusted-types"].map((directive) => `${directive} 'none'`),
  "require-trusted-types-for 'script'",
].join("; ");

/** The files hold nothing of the job, so they need no token: the page asks for it. */
export function addDashboard(app: FastifyInstance): void {
  for (const [path, file, type] of FILES) {
    app.get(`/millrace/${path}`, async (_request, reply) =>
      reply
        .type(type)
        .headers({ "content-security-policy": POLICY, "cache-control": "no-cache", "referrer-policy": "no-referrer" })
        .send(await readFile(packageFile(`dist/ui/${file}`))),
    );
  }
  // Relative, so that they hold behind a proxy with a prefix.
  app.get("/millrace", (_request, reply) => reply.redirect("millrace/"));
  if (!app.hasRoute({ method: "GET", url: "/" }) && !app.hasRoute({ method: "GET", url: "/*" })) {
    app.get("/", (_request, reply) => reply.redirect("millrace/"));
  }
}
