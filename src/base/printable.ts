// Data can reach any message. It must not drive the terminal that shows it, or pass for a line of the log.

/** Control characters but the tab, Unicode's own line ends, and what changes the direction of the text around it. */
const UNSAFE = /[^\P{Cc}\t]|[\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;

const hex = (character: string, digits: number): string => character.charCodeAt(0).toString(16).padStart(digits, "0");

/** Text that stays on its line. */
export function oneLine(text: string): string {
  return text.replace(UNSAFE, (unsafe) => {
    if (unsafe === "\n") return "\\n";
    return unsafe > "\xff" ? `\\u${hex(unsafe, 4)}` : `\\x${hex(unsafe, 2)}`;
  });
}

/** For a message that may need several lines. Those after the first are marked as a part of it. */
export function printable(text: string): string {
  return text.split("\n").map(oneLine).join("\n  | ");
}

/** The same JSON, with escapes for what `JSON.stringify` leaves as it is. It must be on one line. */
export function printableJson(json: string): string {
  return json.replace(UNSAFE, (unsafe) => `\\u${hex(unsafe, 4)}`);
}
