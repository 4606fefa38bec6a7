import { isAlias, isMap, isScalar, isSeq, LineCounter, type Node, parseDocument, type Scalar } from "yaml";
import { show } from "../../base/errors.js";
import { badConfig, readConfigText } from "./config-text.js";
import { type Section, Setting, type Settings } from "./setting.js";

const MAX_DEPTH = 32;
/** Counted with aliases expanded, which is how a small file can be a huge one. */
const MAX_VALUES = 50_000;

/** Every value stays text, so that `0123`, `1.10` and `no` are still there for a schema that wants text. */
export function readConfigFile(path: string): Section {
  const lineCounter = new LineCounter();
  // A pretty error quotes the line, and any password in it. Names are checked below, in linear time.
  const options = { schema: "failsafe", lineCounter, prettyErrors: false, uniqueKeys: false } as const;
  const document = parseDocument(readConfigText(path), options);
  const where = (offset = 0): string => `${path}, line ${lineCounter.linePos(offset).line}`;
  const [fault] = document.errors;
  if (fault?.code === "MULTIPLE_DOCS") throw badConfig(where(fault.pos[0]), "begins a second document; keep one");
  if (fault) throw badConfig(where(fault.pos[0]), `is not valid YAML: ${fault.message.split(/: |\n/)[0]}`);

  const anchors = new Map<string, Node>();
  let values = 0;

  /** A name with no value is not set. `aliased` is true within a node that is being read again. */
  function read(node: Node | null, depth: number, aliased: boolean): Settings | undefined {
    if (node === null) return undefined;
    const origin = where(node.range?.[0]);
    if (depth > MAX_DEPTH) throw badConfig(origin, `is nested deeper than the limit of ${MAX_DEPTH} levels`);
    if (++values > MAX_VALUES) throw badConfig(path, `has more than the limit of ${MAX_VALUES} values`);
    if (isAlias(node)) {
      const target = anchors.get(node.source);
      if (!target) throw badConfig(origin, "has an alias with no anchor; put a value that starts with * in quotes");
      return read(target, depth + 1, true);
    }
    if (node.anchor && !aliased) anchors.set(node.anchor, node);
    if (node.tag?.startsWith("!")) throw badConfig(origin, "has a tag; put a value that starts with ! in quotes");
    if (isSeq<Node>(node)) return node.items.map((item) => read(item, depth + 1, aliased)).filter((item) => !!item);
    if (isMap<Node, Node | null>(node)) {
      const section: Section = new Map();
      const names = new Set<string>();
      for (const { key, value } of node.items) {
        if (!isScalar(key)) throw badConfig(origin, "has a name that is not text; put a value with { or [ in quotes");
        const name = String(key.value);
        if (names.has(name)) throw badConfig(where(key.range?.[0]), `sets ${show(name)} a second time; keep one`);
        names.add(name);
        const entry = read(value, depth + 1, aliased);
        if (name === "<<") inherit(section, entry);
        else if (entry) section.set(name, entry);
      }
      return section;
    }
    const { value, type } = node as Scalar;
    const text = String(value ?? "");
    const bare = type === "PLAIN" && !node.tag?.endsWith(":str");
    return bare && /^(|~|null|Null|NULL)$/.test(text) ? undefined : new Setting(text, origin, bare ? "bare" : "quoted");
  }

  const top = read(document.contents, 0, false) ?? new Map();
  if (top instanceof Map) return top;
  throw badConfig(path, 'must hold names and values, such as "topic: orders", with a space after the colon');
}

/** YAML's merge key: a section's own names win, then those of the first that it inherits from. */
function inherit(section: Section, from: Settings | undefined): void {
  for (const parent of [from].flat()) {
    if (!(parent instanceof Map)) continue;
    for (const [name, entry] of parent) if (!section.has(name)) section.set(name, entry);
  }
}
