// Nexmark's auction site. Of every 50 events one is a person, three are auctions and 46 are bids, at 10,000 events per
// second of event time. Half of the bids go to a hot auction; three in four bids and auctions come from a hot person.
import type { Auction, Bid, NexmarkEvent, Person } from "../records.js";
import { type Random, START } from "./random.js";

const FIRST_ID = 1000;
const ACTIVE_PEOPLE = 1000;
const OPEN_AUCTIONS = 100;
/** An event may name a person or an auction that is yet to come. */
const LEAD = 10;
/** A hot key stays hot for this many new ids. */
const HOT_SPAN = 100;
/** The time in which OPEN_AUCTIONS new ones open. */
const AUCTION_MILLIS = Math.round((OPEN_AUCTIONS * 50) / 3 / 10);

const STATES = ["AZ", "CA", "ID", "OR", "WA", "WY"];
const CITIES = ["Phoenix", "Los Angeles", "San Francisco", "Boise", "Portland", "Bend", "Seattle", "Cheyenne"];

export function nexmarkEvents(random: Random): (index: number) => NexmarkEvent {
  const filler = random.letters(4096);
  let people = 0;
  let auctions = 0;

  /** Text of about this length, which brings the values of the three kinds near 200, 500 and 100 bytes. */
  function text(length: number): string {
    const from = random.below(filler.length - 2 * length);
    return filler.slice(from, from + Math.round(length * (0.8 + 0.4 * random.next())));
  }
  const price = (): number => Math.round(10 ** (random.next() * 6) * 100);
  const hot = (made: number): number => FIRST_ID + Math.floor((made - 1) / HOT_SPAN) * HOT_SPAN;
  function recent(made: number, span: number): number {
    const active = Math.min(made, span);
    return FIRST_ID + made - active + random.below(active + LEAD);
  }

  const person = (dateTime: number): Person => ({
    type: "person",
    id: FIRST_ID + people++,
    name: `${text(6)} ${text(7)}`,
    emailAddress: `${text(7)}@${text(5)}.example`,
    creditCard: Array.from({ length: 4 }, () => String(random.below(10_000)).padStart(4, "0")).join(" "),
    city: random.pick(CITIES),
    state: random.pick(STATES),
    dateTime,
    extra: text(120),
  });

  function auction(dateTime: number): Auction {
    const initialBid = price();
    return {
      type: "auction",
      id: FIRST_ID + auctions++,
      itemName: text(12),
      description: text(50),
      initialBid,
      reserve: initialBid + price(),
      expires: dateTime + 1 + random.below(2 * AUCTION_MILLIS),
      seller: random.below(4) > 0 ? hot(people) : recent(people, ACTIVE_PEOPLE),
      category: 10 + random.below(5),
      dateTime,
      extra: text(385),
    };
  }

  const bid = (dateTime: number): Bid => ({
    type: "bid",
    auction: random.below(2) > 0 ? hot(auctions) : recent(auctions, OPEN_AUCTIONS),
    bidder: random.below(4) > 0 ? hot(people) + 1 : recent(people, ACTIVE_PEOPLE),
    price: price(),
    dateTime,
    extra: text(68),
  });

  return (index) => (index % 50 === 0 ? person : index % 50 <= 3 ? auction : bid)(START + Math.floor(index / 10));
}
