import { SINK_KINDS } from "./summary.js";

interface Step {
  readonly name: string;
  readonly kind: string;
  readonly description?: string | undefined;
  readonly inputs: readonly number[];
}

/** Mermaid reads quotes, HTML, Markdown and directives inside a label, so other signs go by their code. */
const escapeLabel = (text: string): string =>
  text.replace(/[^\p{L}\p{N} .,()/-]/gu, (sign) => `#${sign.codePointAt(0)};`);

export function toMermaid(steps: readonly Step[]): string {
  const nodes = steps.map(({ name, kind, description }, index) => {
    const label = [name, description ?? (name.includes(kind) ? [] : kind)].flat().map(escapeLabel).join("<br/>");
    return kind === "read" || SINK_KINDS.includes(kind) ? `s${index}(["${label}"])` : `s${index}["${label}"]`;
  });
  const edges = steps.flatMap(({ inputs }, index) => inputs.map((input) => `s${input} --> s${index}`));
  return `${["flowchart TD", ...nodes, ...edges].join("\n  ")}\n`;
}
