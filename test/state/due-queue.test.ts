import fc from "fast-check";
import { expect, it } from "vitest";
import { DueQueue } from "../../src/state/due-queue.js";
import { seeded } from "../support/scenario.js";

it("gives items by time, then by arrival, however they are added, moved and removed", () => {
  const change = fc.tuple(fc.constantFrom("add", "add", "move", "remove", "pop"), fc.nat(), fc.nat(30));
  const property = fc.property(fc.array(change, { maxLength: 300, size: "max" }), (changes) => {
    const queue = new DueQueue();
    const model = [];
    for (const [type, pick, time] of changes) {
      const [old] = type === "add" ? [] : model.splice(type === "pop" ? 0 : pick % model.length, 1);
      if (!old) {
        const item = { time, handle: -1 };
        item.handle = queue.add(item, time);
        model.push(item);
      } else if (type === "move") {
        expect(queue.timeOf(old.handle)).toBe(old.time);
        queue.move(old.handle, time);
        model.push(Object.assign(old, { time }));
      } else queue.remove(old.handle);
      model.sort((a, b) => a.time - b.time);
      const isRight = queue.size === model.length && queue.earliest === (model[0]?.time ?? Infinity);
      if (!isRight || (model.length > 0 && queue.first() !== model[0])) return false;
    }
    return true;
  });
  fc.assert(property, seeded(60));
});

it("works on after it has grown large and emptied", () => {
  const queue = new DueQueue();
  for (const handle of Array.from({ length: 10_000 }, (_, i) => queue.add(i, (i * 7919) % 1000))) queue.remove(handle);
  queue.add("late", 2);
  queue.add("early", 1);
  expect([queue.size, queue.first()]).toEqual([2, "early"]);
});

it("keeps its order while rising times go round its ring many times, with gaps among them", () => {
  const property = fc.property(fc.array(fc.nat(99), { minLength: 400, maxLength: 800 }), fc.nat(40), (picks, most) => {
    const queue = new DueQueue();
    const waiting = [];
    return picks.every((pick, time) => {
      waiting.push({ time, handle: queue.add(time, time) });
      if (waiting.length > most + 1) queue.remove(waiting.splice(pick < 50 ? 0 : pick % waiting.length, 1)[0].handle);
      const handles = new Int32Array(64);
      const upcoming = handles.subarray(0, queue.upcoming(handles, time));
      return queue.first() === waiting[0].time && `${upcoming}` === `${waiting.map(({ handle }) => handle)}`;
    });
  });
  fc.assert(property, seeded(30));
});
