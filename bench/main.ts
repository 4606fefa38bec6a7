import { writeFileSync } from "node:fs";
import { cpus } from "node:os";
import { Command, InvalidArgumentError } from "commander";
import { missingKafkaTool } from "../scripts/services/kafka.mjs";
import { formatChart } from "./chart.js";
import type { Engine } from "./engines/engine.js";
import { ENGINES } from "./engines/index.js";
import { millrace } from "./engines/node.js";
import { measure, type Row } from "./measure.js";
import { profiled } from "./profile.js";
import { formatTable, ratioToBestPeer } from "./table.js";
import { select, workloads } from "./workloads.js";

interface Flags {
  quick?: boolean;
  scale?: number;
  runs?: number;
  peers: boolean;
  engines?: string[];
  profile?: string;
  book?: string;
  json?: boolean;
  chart?: string;
}

function positive(text: string): number {
  if (Number(text) > 0 && Number(text) <= 100) return Number(text);
  throw new InvalidArgumentError("It must be a number above 0, and at most 100.");
}

function enginesNamed(names: readonly string[] | undefined): readonly Engine[] {
  const known = ENGINES.map(({ name }) => name);
  const unknown = names?.find((name) => !known.includes(name));
  if (unknown !== undefined) throw new Error(`There is no engine "${unknown}"; there are "${known.join('", "')}".`);
  return ENGINES.filter(({ name }) => names?.includes(name) ?? true);
}

async function bench(names: string[], flags: Flags): Promise<void> {
  const all = workloads(flags.scale ?? (flags.quick ? 0.1 : 1), flags.book);
  const chosen = select(all, flags.profile === undefined ? names : [flags.profile]);
  const profile = flags.profile === undefined ? undefined : profiled();
  const engines = profile ? [profile.engine] : flags.peers ? enginesNamed(flags.engines) : [millrace];
  const runs = Math.ceil(flags.runs ?? (flags.quick || profile ? 1 : 3));
  const missing = (engines.length > 1 || chosen.some(({ kafka }) => kafka)) && missingKafkaTool();
  if (missing) throw new Error(`The peers and Kafka need ${missing}. Install it, or use --no-peers on file workloads.`);

  const rows: Row[] = [];
  for (const workload of chosen) {
    console.error(`${workload.name}: ${workload.input.records.toLocaleString("en-US")} records`);
    for (const row of await measure(workload, engines, runs)) {
      console.error(`  ${row.engine}: ${row.error ?? `${row.best?.seconds.toFixed(2)} s`}`);
      rows.push(row);
    }
  }

  if (flags.json) {
    const machine = { node: process.version, cpu: cpus()[0]?.model, cores: cpus().length };
    const rated = rows.map((row) => ({ ...row, ratioToBestPeer: ratioToBestPeer(row, rows) }));
    console.log(JSON.stringify({ version: 1, machine, runs, rows: rated }, null, 2));
  } else {
    console.log(formatTable(rows, chosen));
  }
  if (flags.chart !== undefined) writeFileSync(flags.chart, formatChart(rows));
  if (profile) console.error(`\n${profile.describe()}`);
  if (rows.some((row) => row.error)) process.exitCode = 1;
}

const program = new Command("npm run bench --")
  .description("Measures Millrace beside its peers, and checks every result against a plain loop's.")
  .argument("[workloads...]", "names, or their first words, such as strikes or nexmark (default: all)")
  .option("--quick", "a tenth of the records, and one run")
  .option("--scale <share>", "this share of the records", positive)
  .option("--runs <count>", "how many runs to take the median of (default: 3)", positive)
  .option("--no-peers", "run only Millrace, embedded")
  .option("--engines <names...>", "run only these, such as Millrace Flink")
  .option("--profile <workload>", "run it once on Millrace, and show where the CPU time goes")
  .option("--book <file>", "draw the words from this text")
  .option("--json", "print JSON instead of the table")
  .option("--chart <file>", "also draw the ratios, as SVG")
  .addHelpText(
    "after",
    `\nWorkloads: ${workloads(1)
      .map(({ name }) => name)
      .join(", ")}`,
  )
  .action(bench);

await program.parseAsync().catch((error: Error) => program.error(error.message));
