// Reads the declarations that tsc emits, in which each statement starts a line and the rest of it is indented.
import { readFileSync } from "node:fs";
import { dirname, resolve } from "node:path";

interface Module {
  /** The text of each declaration. Overloads share one. */
  declared: Map<string, string>;
  /** The names that come from the package's other modules. */
  borrowed: Map<string, { file: string; name: string }>;
  exported: Set<string>;
}

const DECLARATION = /^(export )?(?:declare )?(?:abstract )?(?:function|class|interface|type|const|enum) (\w+)/;
const NAME_LIST = /^(import|export) (?:type )?\{(.*)\}(?: from "(.*)")?;/s;
const modules = new Map<string, Module>();

const fileOf = (from: string, specifier: string) => resolve(dirname(from), specifier.replace(/\.js$/, ".d.ts"));

function moduleAt(file: string): Module {
  if (modules.has(file)) return modules.get(file)!;
  const module: Module = { declared: new Map(), borrowed: new Map(), exported: new Set() };
  modules.set(file, module);
  for (const statement of readFileSync(file, "utf8")
    .trim()
    .split(/\n(?=\w)/)) {
    const [, isExported, declared] = DECLARATION.exec(statement) ?? [];
    const [, verb, names, specifier] = NAME_LIST.exec(statement) ?? [];
    if (declared) {
      const text = statement.replace(/^(export )?(declare )?/, "").replace(/^ +private .*\n/gm, "");
      module.declared.set(declared, `${module.declared.get(declared) ?? ""}${text}\n`);
      if (isExported) module.exported.add(declared);
    } else if (verb) {
      for (const [, name, alias = name] of names.matchAll(/(?:type )?(\w+)(?: as (\w+))?/g)) {
        if (specifier?.startsWith(".")) module.borrowed.set(alias, { file: fileOf(file, specifier), name });
        if (verb === "export") module.exported.add(alias);
      }
    } else if (!statement.startsWith("import ")) throw new Error(`${file} has an unknown statement: ${statement}`);
  }
  return module;
}

export const exportsOf = (file: string): string[] => [...moduleAt(file).exported].sort();

/** The declarations of all that these modules export, and of every type that those lead to, sorted by name. */
export function reachableFrom(files: readonly string[]): string[] {
  const found = new Map<string, string>();
  function visit(file: string, name: string): void {
    const { declared, borrowed } = moduleAt(file);
    const origin = borrowed.get(name);
    if (origin) visit(origin.file, origin.name);
    const text = declared.get(name);
    if (text === undefined || found.has(`${name} ${file}`)) return;
    found.set(`${name} ${file}`, text.replace(/import\("\.[^"]*"\)\./g, ""));
    for (const [, specifier, used] of text.matchAll(/import\("(\.[^"]*)"\)\.(\w+)/g))
      visit(fileOf(file, specifier), used);
    for (const [used] of text.replace(/"[^"]*"/g, "").matchAll(/(?<=typeof )\w+|\b[A-Z]\w*/g)) visit(file, used);
  }
  for (const file of files) for (const name of exportsOf(file)) visit(file, name);
  return [...found.keys()].sort().map((key) => found.get(key)!);
}
