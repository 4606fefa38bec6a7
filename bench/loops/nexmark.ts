// What each query means. These hold all that they need until the end, and know nothing of watermarks.
import { type Auction, type Bid, canWin, isLocal, type NexmarkEvent, type Person } from "../records.js";
import { digest } from "../tally.js";
import { increment, type Loop } from "./loop.js";

type Query = Loop<NexmarkEvent>;

const onBids = (add: (bid: Bid) => void) => (event: NexmarkEvent) => (event.type === "bid" ? add(event) : undefined);

function entry<Key, Value>(map: Map<Key, Value>, key: Key, create: () => Value): Value {
  const value = map.get(key) ?? create();
  map.set(key, value);
  return value;
}

/** The ends of the windows of 10 s that hold `time`, if one starts each `period`. */
function windowEnds(time: number, period = 10_000): number[] {
  return Array.from({ length: 10_000 / period }, (_, i) => time - (time % period) + (i + 1) * period);
}

/** Every event, passed through. */
export const q0: Query = (emit) => ({
  add: (event) => emit(digest(event.type === "bid" ? event.auction : event.id, event.dateTime, event.extra.length)),
});

/** Every bid, in euros. */
export const q1: Query = (emit) => ({
  add: onBids((bid) => emit(digest(bid.auction, bid.bidder, Math.floor(bid.price * 0.908)))),
});

/** The bids on some auctions. */
export const q2: Query = (emit) => ({
  add: onBids((bid) => {
    if (bid.auction % 123 === 0) emit(digest(bid.auction, bid.price, 0));
  }),
});

/** Who sells in category 10 from Oregon, Idaho or California. */
export const q3: Query = (emit) => {
  const people = new Map<number, Person>();
  const auctions: Auction[] = [];
  return {
    add(event) {
      if (event.type === "person" && isLocal(event)) people.set(event.id, event);
      if (event.type === "auction" && event.category === 10) auctions.push(event);
    },
    end() {
      for (const { id, seller } of auctions) {
        const person = people.get(seller);
        if (person) emit(digest(id, person.name.length, person.city.length));
      }
    },
  };
};

/** The mean winning price per category, over the auctions that closed in the last 10 s, every 5 s. */
export const q4: Query = (emit) => {
  const auctions: Auction[] = [];
  const bids = new Map<number, Pick<Bid, "price" | "dateTime">[]>();
  return {
    add(event) {
      if (event.type === "auction") auctions.push(event);
      if (event.type === "bid")
        entry(bids, event.auction, () => []).push({ price: event.price, dateTime: event.dateTime });
    },
    end() {
      const groups = new Map<string, { end: number; category: number; prices: number[] }>();
      for (const auction of auctions) {
        const { id, category, expires } = auction;
        const prices = (bids.get(id) ?? []).filter((bid) => canWin(bid, auction)).map((bid) => bid.price);
        for (const end of prices.length > 0 ? windowEnds(expires, 5000) : []) {
          entry(groups, `${end} ${category}`, () => ({ end, category, prices: [] })).prices.push(Math.max(...prices));
        }
      }
      for (const { end, category, prices } of groups.values()) {
        emit(digest(category, end, Math.floor(prices.reduce((a, b) => a + b) / prices.length)));
      }
    },
  };
};

/** The auction with the most bids in the last 10 s, every 2 s. Of equals, the oldest. */
export const q5: Query = (emit) => {
  const windows = new Map<number, Map<number, number>>();
  return {
    add: onBids((bid) => {
      for (const end of windowEnds(bid.dateTime, 2000))
        increment(
          entry(windows, end, () => new Map()),
          bid.auction,
        );
    }),
    end() {
      for (const [end, counts] of windows) {
        const [[auction, bids]] = [...counts].sort((a, b) => b[1] - a[1] || a[0] - b[0]);
        emit(digest(auction, end, bids));
      }
    },
  };
};

/** The highest bids of each 10 s. */
export const q7: Query = (emit) => {
  const windows = new Map<number, Bid[]>();
  return {
    add: onBids((bid) => {
      const [end] = windowEnds(bid.dateTime);
      const highest = entry(windows, end, () => []);
      if (highest.length === 0 || bid.price > highest[0].price) windows.set(end, [bid]);
      else if (bid.price === highest[0].price) highest.push(bid);
    }),
    end() {
      for (const bid of [...windows.values()].flat()) emit(digest(bid.auction, bid.bidder, bid.price));
    },
  };
};

/** The auctions of people who joined in the same 10 s. */
export const q8: Query = (emit) => {
  const people = new Map<number, Person>();
  const auctions: Auction[] = [];
  return {
    add(event) {
      if (event.type === "person") people.set(event.id, event);
      if (event.type === "auction") auctions.push(event);
    },
    end() {
      for (const { seller, reserve, dateTime } of auctions) {
        const person = people.get(seller);
        if (!person || windowEnds(person.dateTime)[0] !== windowEnds(dateTime)[0]) continue;
        emit(digest(seller, person.name.length, reserve));
      }
    },
  };
};

/** The bids in each session of a bidder, which 10 s of silence ends. */
export const q11: Query = (emit) => {
  const bidders = new Map<number, { start: number; last: number; bids: number }[]>();
  return {
    add: onBids(({ bidder, dateTime }) => {
      const sessions = entry(bidders, bidder, () => []);
      const open = sessions.at(-1);
      if (open && dateTime < open.last + 10_000) Object.assign(open, { last: dateTime, bids: open.bids + 1 });
      else sessions.push({ start: dateTime, last: dateTime, bids: 1 });
    }),
    end() {
      for (const [bidder, sessions] of bidders)
        for (const { start, bids } of sessions) emit(digest(bidder, start, bids));
    },
  };
};

/** Each bidder's bids per 10 s of processing time. However the clock cuts them, these outputs add up to the same. */
export const q12: Query = (emit) => {
  const counts = new Map<number, number>();
  return {
    add: onBids((bid) => increment(counts, bid.bidder)),
    end() {
      for (const [bidder, bids] of counts) emit(bidder * bids);
    },
  };
};
