// V8 folds a module's `const` into optimised code, but loads and checks a `var`, an import or an export at each use, which
// makes a tight loop up to three times as slow. esbuild turns each top-level `const` into a `var`, and joins chunks with
// imports. So this makes the constants constant again, and has a chunk's code use a `const` copy of what it shares.
import { parse } from "acorn";
import { simple } from "acorn-walk";

const SHARED = "$shared";

/**
 * The names that anything assigns to, in whatever scope.
 * @param {import("acorn").Program} program
 * @returns {Set<string>}
 */
function assignedIn(program) {
  const names = new Set();
  /** @param {import("acorn").AnyNode} target */
  const note = (target) => {
    if (target.type === "Identifier") names.add(target.name);
    else if (target.type === "ArrayPattern") for (const element of target.elements) element && note(element);
    else if (target.type === "ObjectPattern") target.properties.forEach(note);
    else if (target.type === "Property") note(target.value);
    else if (target.type === "RestElement") note(target.argument);
    else if (target.type === "AssignmentPattern") note(target.left);
  };
  simple(program, {
    AssignmentExpression: ({ left }) => note(left),
    UpdateExpression: ({ argument }) => note(argument),
    ForInStatement: ({ left }) => note(left),
    ForOfStatement: ({ left }) => note(left),
  });
  return names;
}

/**
 * @param {string} code A module as esbuild bundles it. Its chunks never import each other in a cycle.
 * @returns {string}
 */
export function withConstantBindings(code) {
  const program = parse(code, { ecmaVersion: "latest", sourceType: "module" });
  const assigned = assignedIn(program);
  const variables = new Set();
  /** @param {import("acorn").Node} node */
  const textOf = ({ start, end }) => code.slice(start, end);

  /** @param {import("acorn").AnyNode} node */
  function rewritten(node) {
    if (node.type === "VariableDeclaration" && node.kind === "var") {
      const changing = node.declarations.filter(({ id, init }) => !init || assigned.has(textOf(id)));
      for (const { id } of changing) variables.add(textOf(id));
      const isPlain = node.declarations.every(({ id }) => id.type === "Identifier");
      if (isPlain && changing.length === 0) return textOf(node).replace("var", "const");
    } else if (node.type === "ImportDeclaration" && String(node.source.value).startsWith(".")) {
      const names = node.specifiers.filter((specifier) => specifier.type === "ImportSpecifier");
      if (names.length === 0 || names.length < node.specifiers.length) return textOf(node);
      const list = names.map(({ imported, local }) => `${textOf(imported)} as ${local.name}${SHARED}`);
      const copies = names.map(({ local }) => `${local.name} = ${local.name}${SHARED}`);
      return `import { ${list.join(", ")} } from ${textOf(node.source)};\nconst ${copies.join(", ")};`;
    } else if (node.type === "ExportNamedDeclaration" && node.specifiers.length > 0 && !node.source) {
      const live = node.specifiers.map(({ local }) => textOf(local)).find((name) => variables.has(name));
      if (live) throw new Error(`"${live}" is shared between chunks, and changes. Share a function that reads it.`);
      const copies = node.specifiers.map(({ local }, at) => `${SHARED}${at} = ${textOf(local)}`);
      const list = node.specifiers.map(({ exported }, at) => `${SHARED}${at} as ${textOf(exported)}`);
      return `const ${copies.join(", ")};\nexport { ${list.join(", ")} };`;
    }
    return textOf(node);
  }

  const parts = program.body.map(
    (node, at) => code.slice(program.body[at - 1]?.end ?? 0, node.start) + rewritten(node),
  );
  return `${parts.join("")}\n`;
}
