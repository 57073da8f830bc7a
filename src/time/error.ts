/** Text or a number that is no time or duration. */
export class TimeError extends Error {}

const LONGEST_QUOTE = 80;

/** Quotes data for a message: escaped, and cut short, since it may be a whole record. */
export function quoted(text: string): string {
  return JSON.stringify(text.length > LONGEST_QUOTE ? `${text.slice(0, LONGEST_QUOTE)}…` : text);
}
