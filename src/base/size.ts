import { show, usageError } from "./errors.js";

/** Bytes, or text such as `"512KB"`, `"256MB"` or `"2GB"`. A kilobyte is 1,024 bytes. */
export type Size = number | string;

export function toBytes(size: Size, what: string): number {
  const match = typeof size === "string" ? /^(\d+(?:\.\d+)?) ?(?:([kmgt])i?)?b?$/i.exec(size.trim()) : null;
  const bytes = match ? Number(match[1]) * 1024 ** " kmgt".indexOf((match[2] ?? " ").toLowerCase()) : size;
  if (typeof bytes === "number" && Number.isFinite(bytes) && bytes >= 1) return Math.floor(bytes);
  throw usageError("BAD_SIZE", `${what} must be a size such as "512KB", "256MB" or "2GB", but is ${show(size)}.`);
}
