const DIGIT_BITS = 8;
const DIGITS = 1 << DIGIT_BITS;
/** Below this, clearing the counts costs more than comparing. */
const FEW = 24;

const places = new Int32Array(DIGITS);

/**
 * Sorts pairs of a key, which must not be negative, and anything. Pairs with equal keys keep their order. It takes a few
 * passes with no branches, which is several times faster than a sort that compares. The result may be `pairs` or a copy.
 */
export function sortPairs(pairs: Int32Array): Int32Array {
  if (pairs.length < 2 * FEW) return sortFew(pairs);
  let bits = 0;
  for (let at = 0; at < pairs.length; at += 2) bits |= pairs[at];
  let from = pairs;
  let to: Int32Array = new Int32Array(pairs.length);
  for (let shift = 0; shift < 32 && bits >>> shift !== 0; shift += DIGIT_BITS) {
    const sorted = sortByDigit(from, to, shift);
    to = from;
    from = sorted;
  }
  return from;
}

function sortByDigit(from: Int32Array, to: Int32Array, shift: number): Int32Array {
  places.fill(0);
  for (let at = 0; at < from.length; at += 2) places[(from[at] >> shift) & (DIGITS - 1)] += 2;
  for (let digit = 0, place = 0; digit < DIGITS; digit++) {
    const size = places[digit];
    places[digit] = place;
    place += size;
  }
  for (let at = 0; at < from.length; at += 2) {
    const digit = (from[at] >> shift) & (DIGITS - 1);
    const place = places[digit];
    places[digit] = place + 2;
    to[place] = from[at];
    to[place + 1] = from[at + 1];
  }
  return to;
}

function sortFew(pairs: Int32Array): Int32Array {
  for (let next = 2; next < pairs.length; next += 2) {
    const key = pairs[next];
    const other = pairs[next + 1];
    let at = next;
    for (; at > 0 && pairs[at - 2] > key; at -= 2) {
      pairs[at] = pairs[at - 2];
      pairs[at + 1] = pairs[at - 1];
    }
    pairs[at] = key;
    pairs[at + 1] = other;
  }
  return pairs;
}
