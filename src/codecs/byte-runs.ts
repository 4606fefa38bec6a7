// Copying and comparing a few dozen bytes. At these sizes a loop over words beats both a loop over bytes and a native call.

export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** The two runs must not overlap. */
export function copyRun(from: DataView, start: number, to: DataView, target: number, length: number): void {
  if (length < 8) {
    for (let i = 0; i < length; i++) to.setUint8(target + i, from.getUint8(start + i));
    return;
  }
  const last = length - 8;
  for (let next = 0; next < length; next += 8) {
    const i = Math.min(next, last);
    // A double is the widest load there is. It keeps every bit, unless it is a NaN.
    const double = from.getFloat64(start + i, true);
    if (Number.isNaN(double)) {
      to.setInt32(target + i, from.getInt32(start + i, true), true);
      to.setInt32(target + i + 4, from.getInt32(start + i + 4, true), true);
    } else to.setFloat64(target + i, double, true);
  }
}

export function sameRun(a: DataView, startA: number, b: DataView, startB: number, length: number): boolean {
  if (length < 4) {
    for (let i = 0; i < length; i++) if (a.getUint8(startA + i) !== b.getUint8(startB + i)) return false;
    return true;
  }
  const last = length - 4;
  for (let i = 0; i < last; i += 4) if (a.getInt32(startA + i, true) !== b.getInt32(startB + i, true)) return false;
  return a.getInt32(startA + last, true) === b.getInt32(startB + last, true);
}
