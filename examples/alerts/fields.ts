import { z } from "zod";

/** " start" and "START" are one value. One that is unknown is not an error: the job's filter drops it. */
export const Enumeration = z.string().trim().toUpperCase().nullish();

export const UserId = z.union([z.string(), z.number(), z.bigint()]);

export const isPresent = (value: unknown): boolean => String(value ?? "").trim() !== "";
