import { expectTypeOf } from "vitest";
import type { Aggregator } from "../../../src/graph/aggregator.js";
import * as a from "../../../src/transforms/aggregators/index.js";

interface Combinable<T> {
  combine<A, R>(aggregator: Aggregator<T, A, R>): R;
}
type Row = { name: string; power: number; exact: bigint };
declare const rows: Combinable<Row>;
declare const numbers: Combinable<number>;
declare const digits: Combinable<1 | 2>;
declare const bigints: Combinable<bigint>;
declare const words: Combinable<string>;

const results = {
  count: rows.combine(a.count()),
  sum: numbers.combine(a.sum()),
  digits: digits.combine(a.sum()),
  bigints: bigints.combine(a.sum()),
  max: rows.combine(a.max((row) => row.power)),
  top: rows.combine(a.top(3, (row) => row.exact)),
  list: rows.combine(a.toList()),
  map: rows.combine(a.toMap((row) => row.name)),
  latest: rows.combine(a.latest()),
  distinct: rows.combine(a.approxDistinct((row) => row.name)),
  custom: rows.combine(a.aggregator({ create: () => 0, add: (n, row) => n + row.power, merge: (x, y) => x + y })),
  all: rows.combine(a.all({ n: a.count(), total: a.sum((row) => row.power), rows: a.toList() })),
  nested: rows.combine(a.all({ inner: a.all({ top: a.top(1, (row) => row.power) }) })),
  plain: numbers.combine(a.all({ n: a.count(), low: a.min(), mean: a.mean() })),
};
expectTypeOf(results).toEqualTypeOf<{
  count: number;
  sum: number;
  digits: number;
  bigints: number | bigint;
  max: number;
  top: Row[];
  list: Row[];
  map: Map<string, Row>;
  latest: Row | undefined;
  distinct: number;
  custom: number;
  all: { n: number; total: number; rows: Row[] };
  nested: { inner: { top: Row[] } };
  plain: { n: number; low: number; mean: number };
}>();

const shared = a.all({ n: a.count(), total: a.sum((row: Row) => row.power) });
expectTypeOf(rows.combine(shared)).toEqualTypeOf<{ n: number; total: number }>();
// @ts-expect-error: it was made for rows
words.combine(shared);
// @ts-expect-error: text can't be summed
words.combine(a.sum());
// @ts-expect-error: nor inside all
words.combine(a.all({ n: a.count(), total: a.sum() }));
// @ts-expect-error: nor can a field that is text
rows.combine(a.sum((row) => row.name));
