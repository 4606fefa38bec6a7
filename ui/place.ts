// What is shown is in the address, so that every choice is a link: it can be shared, and Back and the keyboard work.
import { type Query, toSearch } from "./api.js";

export type Place = Readonly<Record<string, string | undefined>>;

export const currentPlace = (): Place => Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
export const linkTo = (place: Query): string => `#${toSearch(place)}`;

export function goTo(place: Query): void {
  location.hash = linkTo(place);
}
