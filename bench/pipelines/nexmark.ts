// bench/loops/nexmark.ts says what each query means.
import {
  afterDelay,
  aggregator,
  count,
  fixed,
  globalWindow,
  listState,
  mean,
  repeatedly,
  type Stream,
  sessions,
  sliding,
  top,
  valueState,
} from "millrace";
import { type Auction, type Bid, canWin, isLocal, type NexmarkEvent } from "../records.js";
import { digest } from "../tally.js";

type Events = Stream<NexmarkEvent>;

const people = (events: Events) => events.filter((event) => event.type === "person");
const auctions = (events: Events) => events.filter((event) => event.type === "auction");
const bids = (events: Events) => events.filter((event) => event.type === "bid");

export const q0 = (events: Events) =>
  events.map((event) => digest(event.type === "bid" ? event.auction : event.id, event.dateTime, event.extra.length));

export const q1 = (events: Events) =>
  bids(events).map((bid) => digest(bid.auction, bid.bidder, Math.floor(bid.price * 0.908)));

export const q2 = (events: Events) =>
  bids(events)
    .filter((bid) => bid.auction % 123 === 0)
    .map((bid) => digest(bid.auction, bid.price, 0));

export function q3(events: Events) {
  const sellers = people(events)
    .filter(isLocal)
    .map(({ id, name, city }) => ({ seller: id, name, city }));
  const offers = auctions(events)
    .filter((auction) => auction.category === 10)
    .map(({ id, seller }) => ({ seller, id }));
  return sellers
    .merge(offers)
    .keyBy((either) => either.seller)
    .process({
      state: { seller: valueState<{ name: string; city: string }>(), waiting: listState<number>() },
      onElement(either, { state }) {
        if ("name" in either) {
          const waiting = state.waiting.get();
          state.seller.set(either);
          state.waiting.clear();
          return waiting.map((id) => digest(id, either.name.length, either.city.length));
        }
        const seller = state.seller.get();
        if (seller) return [digest(either.id, seller.name.length, seller.city.length)];
        state.waiting.add(either.id);
      },
    });
}

type Offer = Pick<Bid, "price" | "dateTime">;
type Sale = Pick<Auction, "category" | "reserve" | "dateTime" | "expires"> & { price: number };

const winningBids = (events: Events) =>
  events
    .filter((event) => event.type !== "person")
    .keyBy((event) => (event.type === "bid" ? event.auction : event.id))
    .process({
      // A bid that finds no auction waits until the watermark shows that none opened in time for it.
      state: { sale: valueState<Sale>(), early: listState<Offer>() },
      timers: { close: "event", forget: "event" },
      onElement(event, { state, timers }) {
        const sale = state.sale.get();
        if (event.type === "auction") {
          const { category, reserve, dateTime, expires } = event;
          const price = state.early
            .get()
            .reduce((best, bid) => (canWin(bid, event) ? Math.max(best, bid.price) : best), 0);
          state.sale.set({ category, reserve, dateTime, expires, price });
          timers.close.set(expires);
        } else if (!sale) {
          state.early.add({ price: event.price, dateTime: event.dateTime });
          timers.forget.set(event.dateTime);
        } else if (event.price > sale.price && canWin(event, sale)) {
          state.sale.set({ ...sale, price: event.price });
        }
      },
      onTimer(name, { state, timers, timestamp }) {
        if (name === "forget") {
          const newest = state.early.get().reduce((time, bid) => Math.max(time, bid.dateTime), 0);
          if (newest > timestamp) timers.forget.set(newest);
          else state.early.clear();
          return;
        }
        const sale = state.sale.get();
        state.sale.clear();
        return sale && sale.price > 0 ? [sale] : undefined;
      },
    });

export const q4 = (events: Events) =>
  winningBids(events)
    .keyBy((sale) => sale.category)
    .window(sliding("10s", "5s"))
    .combine(mean((sale) => sale.price))
    .map((price, { key, window }) => digest(key, window.end, Math.floor(price)));

export const q5 = (events: Events) =>
  bids(events)
    .keyBy((bid) => bid.auction)
    .window(sliding("10s", "2s"))
    .combine(count())
    .entries()
    .keyBy((_, { window }) => window.end)
    .combine(top(1, ([auction, total]) => total * 2 ** 32 - auction))
    .map(([[auction, total]], { key }) => digest(auction, key, total));

function keepHighest(highest: Bid[], bid: Bid): Bid[] {
  if (highest.length === 0 || bid.price > highest[0].price) return [bid];
  return bid.price === highest[0].price ? [...highest, bid] : highest;
}

export const q7 = (events: Events) =>
  bids(events)
    .window(fixed("10s"))
    .combine(aggregator({ create: (): Bid[] => [], add: keepHighest, merge: (a, b) => b.reduce(keepHighest, a) }))
    .flatMap((highest) => highest.map((bid) => digest(bid.auction, bid.bidder, bid.price)));

export function q8(events: Events) {
  const windowed = events.window(fixed("10s"));
  const joined = people(windowed)
    .keyBy((person) => person.id)
    .map((person) => person.name);
  const offered = auctions(windowed)
    .keyBy((auction) => auction.seller)
    .map((auction) => auction.reserve);
  return joined.join(offered).map(([name, reserve], { key }) => digest(key, name.length, reserve));
}

export const q11 = (events: Events) =>
  bids(events)
    .keyBy((bid) => bid.bidder)
    .window(sessions("10s"))
    .combine(count())
    .map((total, { key, window }) => digest(key, window.start, total));

export const q12 = (events: Events) =>
  bids(events)
    .keyBy((bid) => bid.bidder)
    .window(globalWindow(), { trigger: repeatedly(afterDelay("10s")), accumulate: false })
    .combine(count())
    .map((total, { key }) => key * total);
