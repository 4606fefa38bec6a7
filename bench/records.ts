// The records of the inputs, and the rules that the pipelines share with the plain loops.

export interface Lightning {
  timestamp: number;
  power: number | bigint;
  strokeTheGround: boolean;
  coordinates: { longitude: number; latitude: number };
}

export type LightningRow = Record<"timestamp" | "power" | "strokeTheGround" | "longitude" | "latitude", string>;

export interface Trigger {
  userId: string;
  triggerName: string;
  status: "START" | "STOP";
  timestamp: number;
}

export interface Person {
  type: "person";
  id: number;
  name: string;
  emailAddress: string;
  creditCard: string;
  city: string;
  state: string;
  dateTime: number;
  extra: string;
}

export interface Auction {
  type: "auction";
  id: number;
  itemName: string;
  description: string;
  initialBid: number;
  reserve: number;
  expires: number;
  seller: number;
  category: number;
  dateTime: number;
  extra: string;
}

export interface Bid {
  type: "bid";
  auction: number;
  bidder: number;
  price: number;
  dateTime: number;
  extra: string;
}

export type NexmarkEvent = Person | Auction | Bid;

export const ALERT_WAIT = 600_000;

/** One of the 10° cells of the globe. */
export const cellOf = (longitude: number, latitude: number): number =>
  Math.floor(longitude / 10 + 18) * 100 + Math.floor(latitude / 10 + 9);

/** Some microseconds of arithmetic that no compiler can shorten. */
export function churn(seed: number): number {
  let hash = seed | 0;
  for (let round = 0; round < 4000; round++) hash = Math.imul(hash ^ (hash >>> 15), 0x2545f491) ^ round;
  return hash >>> 12;
}

export const isLocal = ({ state }: Person): boolean => state === "OR" || state === "ID" || state === "CA";

export function canWin(
  bid: Pick<Bid, "price" | "dateTime">,
  auction: Pick<Auction, "reserve" | "dateTime" | "expires">,
): boolean {
  return bid.price >= auction.reserve && bid.dateTime >= auction.dateTime && bid.dateTime < auction.expires;
}

/** Uses every cell of a row, and costs next to nothing. */
export function lengthOfCells({ timestamp, power, strokeTheGround, longitude, latitude }: LightningRow): number {
  return timestamp.length + power.length + strokeTheGround.length + longitude.length + latitude.length;
}
