import { expect, test } from "vitest";
import { withConstantBindings } from "../../scripts/constant-bindings.mjs";

test("a variable that nothing assigns to becomes a constant", () => {
  expect(withConstantBindings("// Why.\nvar a = {};\na.b = `\nvar c = 1`;")).toBe(
    "// Why.\nconst a = {};\na.b = `\nvar c = 1`;\n",
  );
});

test.each([
  "a = 2;",
  "a++;",
  "a ??= 2;",
  "[a] = [2];",
  "({ b: a } = {});",
  "({ a } = {});",
  "[...a] = [];",
  "for (a of []);",
])("a variable stays one if a function has %s", (statement) => {
  expect(withConstantBindings(`var a = 1;\nfunction f() { ${statement} }`)).toMatch(/^var a = 1;/);
});

test("a chunk's code uses constant copies of what it imports from other chunks, and of what it exports", () => {
  expect(withConstantBindings('import { a as b } from "./a.js";\nimport { c } from "c";\nexport { b as d };')).toBe(
    'import { a as b$shared } from "./a.js";\nconst b = b$shared;\nimport { c } from "c";\nconst $shared0 = b;\nexport { $shared0 as d };\n',
  );
});

test("an export that changes is refused, because its copy would not", () => {
  expect(() => withConstantBindings("var a = 1;\nfunction f() { a++; }\nexport { a };")).toThrow('"a" is shared');
});
