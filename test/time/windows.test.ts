import fc from "fast-check";
import { calendar, customWindows, fixed, sliding } from "millrace";
import { describe, expect, it } from "vitest";
import { formatDuration, toMillis } from "../../src/time/duration.js";
import { MAX_TIME } from "../../src/time/window.js";
import { seeded } from "../support/scenario.js";

const HOUR = 3_600_000;
const anyTime = fc.integer({ min: -MAX_TIME, max: MAX_TIME });

describe("fixed and sliding windows", () => {
  it("Size 24 h, offset -8 h, time 0: [-8 h, 16 h)", () => {
    expect(fixed("24h", { offset: "-8h" }).assign(0)).toEqual([{ start: -8 * HOUR, end: 16 * HOUR }]);
  });

  it("are exactly the aligned windows that hold the time, for every integer time, whatever was asked before", () => {
    const small = fc.integer({ min: 1, max: 12 });
    const steps = fc.array(fc.integer({ min: -15, max: 15 }), { minLength: 5 });
    const property = fc.property(small, small, fc.integer(), anyTime, steps, (size, period, offset, base, near) => {
      const fn = size === period ? fixed(size, { offset }) : sliding(size, period, { offset });
      for (const time of near.map((step) => base + step)) {
        const starts = Array.from({ length: size }, (_, i) => time - size + 1 + i);
        const aligned = starts.filter((start) => (BigInt(start) - BigInt(offset)) % BigInt(period) === 0n);
        expect(fn.assign(time)).toEqual(aligned.map((start) => ({ start, end: start + size })));
      }
    });
    fc.assert(property, seeded(300));
  });

  it("refuses sizes that make no sense", () => {
    expect(() => fixed(0)).toThrow("at least 1 ms");
    expect(() => fixed("1 minute")).toThrow('such as "250ms"');
    expect(() => sliding("30d", "1ms")).toThrow("divided by its period");
  });
});

describe("calendar windows", () => {
  const windowAt = (unit, zone, time) => {
    const [{ start, end }] = calendar(unit, { zone }).assign(Date.parse(time));
    return [start, end].map((edge) => new Date(edge).toISOString().slice(0, 16));
  };

  it("The day 2026-03-29 in Europe/Copenhagen: [03-28T23:00Z, 03-29T22:00Z)", () => {
    expect(windowAt("day", "Europe/Copenhagen", "2026-03-29T12:00Z")).toEqual(["2026-03-28T23:00", "2026-03-29T22:00"]);
  });

  it.each([
    ["a day of 25 hours", "day", "America/New_York", "2025-11-02T12:00Z", "2025-11-02T04:00", "2025-11-03T05:00"],
    ["a day with no midnight", "day", "America/Sao_Paulo", "2018-11-04T12:00Z", "2018-11-04T03:00", "2018-11-05T02:00"],
    ["a day with two midnights", "day", "America/Havana", "2023-11-05T05:30Z", "2023-11-05T04:00", "2023-11-06T05:00"],
    [
      "the day before a skipped one",
      "day",
      "Pacific/Apia",
      "2011-12-30T09:00Z",
      "2011-12-29T10:00",
      "2011-12-30T10:00",
    ],
    ["a week from Monday", "week", "Asia/Kathmandu", "2026-01-04T12:00Z", "2025-12-28T18:15", "2026-01-04T18:15"],
    ["a leap month", "month", "UTC", "2024-02-29T23:59Z", "2024-02-01T00:00", "2024-03-01T00:00"],
    ["a quarter", "quarter", "Australia/Lord_Howe", "2025-10-20T00:00Z", "2025-09-30T13:30", "2025-12-31T13:00"],
    ["a year before the epoch", "year", "UTC", "1969-12-31T23:59Z", "1969-01-01T00:00", "1970-01-01T00:00"],
  ])("gives %s", (_, unit, zone, time, ...edges) => {
    expect(windowAt(unit, zone, time)).toEqual(edges);
  });

  it("cover all time with no gap or overlap, in every zone", () => {
    const unit = fc.constantFrom("day", "week", "month", "quarter", "year");
    const time = fc.oneof(anyTime, fc.integer({ min: -3e12, max: 2e12 }));
    const property = fc.property(
      unit,
      fc.constantFrom(...Intl.supportedValuesOf("timeZone")),
      time,
      (name, zone, at) => {
        const assign = (timestamp) => calendar(name, { zone }).assign(timestamp)[0];
        const window = assign(at);
        expect(window.start <= at && at < window.end).toBe(true);
        expect([assign(window.start), assign(window.end - 1)]).toEqual([window, window]);
        expect(assign(window.end).start).toBe(window.end);
      },
    );
    fc.assert(property, seeded(100));
  });

  it("refuses a zone or unit that doesn't exist", () => {
    expect(() => calendar("day", { zone: "Europe/Atlantis" })).toThrow("is not a time zone");
    expect(() => calendar("fortnight")).toThrow('must be one of "day"');
  });
});

it("refuses a window of your own that ends before its element", () => {
  const { assign } = customWindows({ name: "past", assign: (time) => [{ start: time - 5, end: time }] });
  expect(() => assign(7)).toThrow("is not a window");
});

it("refuses custom windows with no name, which would pass for any others with none", () => {
  expect(() => customWindows({ assign: () => [] })).toThrow("The name of customWindows()");
  expect(() => customWindows({ name: "a", assign: () => [], merges: "no" })).toThrow("The merges of");
});

it("writes any duration as text that reads back the same", () => {
  fc.assert(
    fc.property(fc.nat(1000), fc.constantFrom(1, 1000, 60_000, HOUR, 24 * HOUR), (count, unit) => {
      expect(toMillis(formatDuration(count * unit), "It")).toBe(count * unit);
    }),
    seeded(100),
  );
});
