// The syntax of globs, one name at a time, as in a shell: parentheses are plain characters unless they hold choices.
import { show, usageError } from "../../../base/errors.js";

const MAX_EXPANSIONS = 100_000;
const CLASSES: Readonly<Record<string, string>> = {
  alnum: "\\p{L}\\d",
  alpha: "\\p{L}",
  blank: " \\t",
  digit: "\\d",
  lower: "\\p{Ll}",
  punct: "\\p{P}\\p{S}",
  space: "\\s",
  upper: "\\p{Lu}",
  word: "\\w",
  xdigit: "\\da-fA-F",
};
const BRACKETS = /^\[([!^]?)((?:\[:\w+:\]|\\.|[^\\])(?:\[:\w+:\]|\\.|[^\\\]])*)\]/su;

/** The pieces between the bracket at `open` and its partner, cut at `separator`, and where the text goes on. */
function enclosed(text: string, open: number, closer: string, separator: string) {
  const pieces: string[] = [];
  for (let at = open + 1, from = at, depth = 0; at < text.length; at++) {
    if (text[at] === "\\") at++;
    else if (text[at] === text[open]) depth++;
    else if (text[at] === closer && depth-- === 0) return { pieces: [...pieces, text.slice(from, at)], next: at + 1 };
    else if (text[at] === separator && depth === 0) {
      pieces.push(text.slice(from, at));
      from = at + 1;
    }
  }
  return undefined;
}

function checkCount(count: number, pattern: string): void {
  if (count <= MAX_EXPANSIONS) return;
  const message = `The braces in ${show(pattern)} stand for more than the limit of ${MAX_EXPANSIONS} names. Use * instead.`;
  throw usageError("BAD_OPTION", message);
}

/** `1..12`, `01..12`, `0..100..5` or `a..f`. */
function rangeOf(text: string, pattern: string): string[] | undefined {
  const match = /^(?:(-?\d+)\.\.(-?\d+)|([a-z])\.\.([a-z]))(?:\.\.-?(\d+))?$/i.exec(text);
  if (!match) return undefined;
  const ends = match[3] ? match.slice(3, 5) : match.slice(1, 3);
  const [first, last] = ends.map((end) => (match[3] ? end.charCodeAt(0) : Number(end)));
  const step = (Number(match[5]) || 1) * (last < first ? -1 : 1);
  const width = ends.some((end) => /^0\d/.test(end)) ? Math.max(...ends.map((end) => end.length)) : 0;
  const length = Math.floor((last - first) / step) + 1;
  checkCount(length, pattern);
  const spell = (value: number) => (match[3] ? String.fromCharCode(value) : String(value).padStart(width, "0"));
  return Array.from({ length }, (_, index) => spell(first + index * step));
}

/** The patterns that `{a,b}` and `{1..12}` stand for. Other braces are plain characters. */
export function expandBraces(text: string, pattern = text): string[] {
  for (let at = 0; at < text.length; at++) {
    if (text[at] === "\\") at++;
    else if (text[at] === "{") {
      const inner = enclosed(text, at, "}", ",");
      const choices = inner && (inner.pieces.length > 1 ? inner.pieces : rangeOf(inner.pieces[0], pattern));
      if (!inner || !choices) continue;
      const middles = choices.flatMap((choice) => expandBraces(choice, pattern));
      const rests = expandBraces(text.slice(inner.next), pattern);
      checkCount(middles.length * rests.length, pattern);
      return middles.flatMap((middle) => rests.map((rest) => text.slice(0, at) + middle + rest));
    }
  }
  return [text];
}

const quoted = (char: string) => `\\u{${(char.codePointAt(0) as number).toString(16)}}`;

function classSource(members: string): string {
  return members.replace(/\[:(\w+):\]|\\?(.)/gsu, (all, name?: string, char?: string) =>
    name ? (Object.hasOwn(CLASSES, name) ? CLASSES[name] : "") : all === "-" ? "-" : quoted(char as string),
  );
}

function sourceOf(glob: string): string {
  let source = "";
  for (let at = 0; at < glob.length; ) {
    const rest = glob.slice(at);
    const operator = /^[@?*+!]?(?=\()/.exec(rest)?.[0];
    const group = operator === undefined ? undefined : enclosed(rest, operator.length, ")", "|");
    const brackets = BRACKETS.exec(rest);
    // In `*(1).csv`, people mean the copy that a browser has numbered, and not any number of ones.
    if (group && (group.pieces.length > 1 || /^[@?+!]$/.test(operator as string))) {
      const choices = `(?:${group.pieces.map(sourceOf).join("|")})`;
      if (operator === "!") source += `(?!${choices}${sourceOf(rest.slice(group.next))}$).*`;
      else source += choices + (operator === "@" ? "" : operator);
      at += group.next;
    } else if (brackets) {
      source += `[${brackets[1] && "^"}${classSource(brackets[2])}]`;
      at += brackets[0].length;
    } else {
      const [token] = /^(?:\*+(?!\()|\\?.)/su.exec(rest) as RegExpExecArray;
      if (token === "?") source += "(?:\\0..|[^\\0])";
      else source += token[0] === "*" ? ".*" : quoted([...token].at(-1) as string);
      at += token.length;
    }
  }
  return source;
}

/** Whether a piece of a pattern, with no slash or braces, can match any name but itself. */
export function hasWildcards(glob: string): boolean {
  return /[*?[(\\]/.test(glob);
}

/** A name always matches itself. An accent matches however it is stored, since macOS takes it apart. */
export function nameMatcher(glob: string): (name: string) => boolean {
  if (!hasWildcards(glob)) return (name) => name === glob || name.normalize() === glob.normalize();
  try {
    const expression = new RegExp(`^${sourceOf(glob.normalize())}$`, "su");
    return (name) => name === glob || expression.test(name.normalize());
  } catch {
    // As in `[2024-01]`, which is no range of characters.
    return nameMatcher(glob.replace(/\\?([[\]])/g, "\\$1"));
  }
}
